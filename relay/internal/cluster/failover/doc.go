// Package failover decides which relay of a shard is the active one.
//
// Two things keep a floor from having two holders. The fence: the shard's log takes each index
// once, so of two relays only one can go on deciding. The lease: a relay sends only while it can
// tell that nobody has begun to replace it, so that even voice, which waits for no commit, stops
// before a successor starts.
//
// A standby becomes active by a claim: a batch that it appends to the log, and that begins a new epoch.
//
// Like the engine, a Node has no clock, goroutine or I/O of its own. It is handed the time with
// every call and acts through a Host, so a simulator runs the very code that production does.
//
// Start with Node.Tick, then standby.go and active.go. lease.go argues why no two relays send at once.
package failover

// Package engine runs the live sessions of one relay. It turns datagrams, calls and the passing of
// time into events, journals each with the actions that the reducers decide, and carries those out.
//
// These always hold:
//   - Only Engine.step changes a session, and it journals what it does.
//   - No floor message or notice leaves before its batch is durable. Media under a durable grant leaves at once,
//     and for a joiner as soon as its join is durable.
//   - A call that succeeds has only been decided. Nobody may be told so before its batch is durable.
//   - It never reads the store. A call that needs to know what is there fails without effect; see WithLookups.
//   - It has no clock, lock or goroutine. It is told the time, sends through a Network and offers its batches
//     to whoever stores them, so the simulator runs the very code that production does. Package driver adds the rest.
//
// To follow a Request, read receive.go, turns.go, session.go, actions.go and batches.go.
// For voice, add forward.go and overload.go. For where a call's media comes from, sources.go and media_watch.go.
// The files named call_* carry out the calls of package control. Replica and resume.go start an engine from a journal.
package engine

// Package cluster is a relay's part in its shard: a Member of a cluster on NATS, or a Standalone relay.
// Either decides when this relay has the active role, and starts and halts that through package active.
//
// A Member adds the lock, the clock and the I/O to a failover.Node, which has the rules. A batch is durable once
// the shard's stream has it, and only then goes into this node's own store, which writes it to disk in the
// background. Nothing is sent without the lease.
//
// Beneath it, bus speaks to NATS, shards reads other nodes' journals, and floating moves the shard's address.
// Start reading at Member.Serve, then host.go.
package cluster

// Package delivery streams the X2 and X3 of standing warrants to their mediation functions, over mutual TLS
// (ETSI TS 103 221-2). The PDUs come from an audit.Feed, which reads the journal.
//
// X2 and X3 have no acknowledgement, and a write that TCP has taken may never be read. But a mediation function
// answers a keep-alive only after it has read all that came before. So each portion of the feed is followed by one,
// and counts as delivered when that is answered. Until then it is sent again on each new connection, and nothing
// more is read: the journal is the queue, and a slow receiver costs one portion of memory.
//
// What has been confirmed is journaled, late and in batches that are written anyway. A successor carries on from
// there, and so may repeat PDUs, with the numbers that they had. Nothing here logs, or counts in a metric.
//
// Start with Senders in senders.go, then sender.run. link.go is the connection, and progress.go what is journaled.
package delivery

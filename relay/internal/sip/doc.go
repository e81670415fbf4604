// Package sip is the relay's SIP front end: a registrar, and the focus of its sessions (RFC 4579).
// It turns dialogs into calls on a control.Plane, as the HTTP API does, and has no floor rules of its own.
//
// Invariants:
//   - A dialog is journaled in the batch that joins its participant, so no restart finds one without the other.
//   - Nothing is answered or sent before what it says is durable, the CSeq of a request of ours included.
//     A dialog's stream ends only after its BYE, so a successor carries on with every call.
//   - A request that has not proved who sent it gets no transaction and no journal entry, and the answers
//     to such requests are rate limited.
//   - A dialog's lock, or a registrar's write lock, may be held while calling the plane. Server.mu may not:
//     Observe takes it, and calls wait for Observe.
//   - An MCPTT ID is only ever the URI of the user who has authenticated. No body or token is believed on that.
//   - Every goroutine belongs to the stack or is started by Server.spawn, so none outlives Close.
//
// Start reading at Server.admit, which dispatches the requests, and follow an INVITE through Server.onInvite.
// What only MCPTT has is in the files mcptt_*.go.
package sip

// Package hub is the relay's MSRP server (RFC 4975). It holds no floor rules: it cuts each incoming
// SEND into pieces, submits each to the Engine, and carries out the actions that come back by Observe.
//
// A leg is one participant's MSRP session on one floor. It outlives its connections, and keeps each
// outgoing piece until the recipient has answered it. A message is what a sender has under way, and
// has one delivery for each recipient. A part is one piece in one recipient's queue.
//
// Invariants:
//   - One mutex guards all of that. Nothing blocks, calls the Engine or visits every connection while
//     holding it, apart from Close. The Engine's calls wait for Observe, which takes it.
//   - No piece is delivered or answered before the Engine has made its actions durable.
//   - A recipient's queue is bounded. A sender waits for room, and a recipient that makes the others
//     wait for too long is cut off.
//
// Start reading at conn.onSend for the way in, and at Server.Observe for the way out.
package hub

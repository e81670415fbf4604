// Package browser is the gateway by which a web page takes part in a group.
//
// To the engine a browser is a handset like any other, at an internal address (see route.IsInternal). A link stands
// in for it there: it runs the U machine and an MSRP client, so no floor rule is written again in JavaScript.
// The page is only told where it stands. Package transport does WebRTC, all of it outside the engine's lock.
//
// These always hold:
//   - A page's voice reaches the session only while its button is held and U has permission.
//   - A page is told nothing that is not durable.
//   - The gateway stores nothing. A page that connects again finds its participant by its call_id, on any node.
//     One that does not is taken out after maxAbsence.
//
// Start reading at Gateway.Connect and link.run. messages.go has all that a page and the gateway say to each other.
package browser

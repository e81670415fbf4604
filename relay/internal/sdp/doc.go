// Package sdp turns offers and answers (RFC 3264) into participants and back. It does no I/O.
//
// An answer has the offer's m= lines in the offer's order, with port 0 for each that is not served.
// The relay does not transcode, so a line is served only with the codec that its session has settled on. The two
// laws of G.711 count as one codec. An answer carries the limits of all who are in the session (limits.go).
// Key material is removed from a description before it can be journaled.
//
// Start reading at Remote.Negotiate, and then Negotiated.Answer.
package sdp

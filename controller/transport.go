package controller

// A Transport event says that a participant's MSRP connection was Connected or Disconnected,
// or why the message named in the event's Chunk did not reach it.
const (
	TooSlow      Cause = "too_slow"      // it was cut off for holding up the others, or for not answering
	NotConnected Cause = "not_connected" // it had no connection to take the message
	Declined     Cause = "declined"      // it answered the message with an error
)

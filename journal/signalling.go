package journal

import "strings"

// The kinds of stream that SIP keeps. Each entry of one is its whole state, so only the last counts.
const (
	Dialogs       Stream = "dialog/"
	Registrations Stream = "registration/"
)

// DialogStream holds a SIP dialog of a session, and ends with it.
func DialogStream(session, id string) Stream { return Dialogs + Stream(session+"/"+id) }

// PhoneStream counts the RTP sequence numbers that have been set aside for a plain phone in a session.
func PhoneStream(session, who string) Stream { return Stream("phone/" + session + "/" + who) }

// IsWorkingState reports whether a stream only helps a relay to carry on. Such a one has no checkpoints.
func (s Stream) IsWorkingState() bool {
	return s.IsSignalling() || strings.HasPrefix(string(s), "phone/") || s.isSRTP()
}

// IsSignalling reports whether s is one of Dialogs or Registrations.
func (s Stream) IsSignalling() bool {
	return strings.HasPrefix(string(s), string(Dialogs)) || strings.HasPrefix(string(s), string(Registrations))
}

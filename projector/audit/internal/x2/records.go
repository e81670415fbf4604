package x2

import "encoding/asn1"

// release16 identifies release 16, version 5 of the TS 33.128 payloads.
var release16 = []byte{0x04, 0x13, 0x10, 0x05, 0x01}

// The types of session.
const (
	OnDemand = iota + 1
	PreEstablished
	AdHoc
	Prearranged
	GroupSession
)

// The causes of a session's end.
const (
	InitiatorLeft    = 1
	ParticipantLeft  = 2
	TooFewLeft       = 3
	SessionExpired   = 4
	AllMediaInactive = 6
)

// The floor activities.
const (
	Request = iota + 1
	Granted
	Deny
	Idle
	Taken
	Revoke
	Queued
	Release
)

// The priorities, which run the other way than MBCP's.
const (
	Preemptive = iota + 1
	High
	Normal
	ListenOnly
)

// The reasons for a Deny or Revoke.
const (
	NoQueuing = iota + 1
	OneParticipant
	OnlyListening
	TooLong
	Prevented
)

// Head is what all records have. Each method returns a whole XIRIPayload; text that is empty is left out.
type Head struct {
	Target      Party
	Direction   Direction
	Server      string
	SessionURI  string
	SessionType int
}

func (h Head) record(tag int, fields ...[]byte) []byte {
	direction := 1
	if h.Direction == ToTarget {
		direction = 2
	}
	fields = append([][]byte{party(1, h.Target), implicit(2, direction)}, fields...)
	return sequence(primitive(1, release16), constructed(2, constructed(tag, fields...)))
}

func (h Head) session(tag int) []byte {
	return constructed(tag, text(1, h.SessionURI), implicit(2, h.SessionType))
}

// SessionInitiation tells that the target is calling, or being called.
func (h Head) SessionInitiation(originator, called Party) []byte {
	return h.record(37, text(3, h.Server), h.session(4), party(5, originator), parties(6, []Party{called}))
}

// SessionAbandon tells that such a call has failed, with a SIP status.
func (h Head) SessionAbandon(status int) []byte {
	return h.record(38, h.session(3), implicit(5, status))
}

// SessionStart tells that the target has entered a session.
func (h Head) SessionStart(originator Party, others []Party, sdp string) []byte {
	return h.record(39, text(3, h.Server), h.session(4), party(5, originator), parties(6, others),
		optional(10, sdp, text))
}

// SessionEnd tells that it has left one.
func (h Head) SessionEnd(present []Party, cause int) []byte {
	return h.record(40, text(3, h.Server), h.session(4), parties(5, present), implicit(7, cause))
}

// StartOfInterception tells that it was in one already when the window opened.
func (h Head) StartOfInterception(originator Party, present []Party, media bool, sdp string) []byte {
	return h.record(41, party(4, originator), h.session(5), parties(7, present),
		implicit(8, media), optional(9, sdp, text))
}

// PartyJoin tells that someone has joined a group's session.
func (h Head) PartyJoin(who Party, media bool, sdp string) []byte {
	return h.record(44, h.session(3), parties(4, []Party{who}), implicit(6, media), optional(7, sdp, text))
}

// PartyDrop tells that someone has left it.
func (h Head) PartyDrop(who Party) []byte { return h.record(45, h.session(3), party(4, who)) }

// PartyHold tells that someone has gone on hold, or come back.
func (h Head) PartyHold(who Party, held bool) []byte {
	return h.record(46, h.session(3), parties(5, []Party{who}), implicit(6, held))
}

// MediaModification tells of new addresses or media.
func (h Head) MediaModification(media bool, sdp string) []byte {
	return h.record(47, h.session(3), implicit(4, media), text(5, sdp))
}

// Floor describes a floor message. What is zero is left out.
type Floor struct {
	Activity         int
	Speaker          Party
	MaxSeconds       int
	Queued           *bool
	Position         int
	Priority, Reason int
}

// FloorControl tells of a floor message.
func (h Head) FloorControl(f Floor) []byte {
	var queued []byte
	if f.Queued != nil {
		queued = implicit(7, *f.Queued)
	}
	return h.record(49,
		h.session(3),
		constructed(4, marshal(asn1.Enumerated(f.Activity), "")),
		optional(5, f.Speaker, party),
		optional(6, f.MaxSeconds, implicit),
		queued,
		optional(8, f.Position, implicit),
		optional(9, f.Priority, implicit),
		optional(10, f.Reason, implicit),
	)
}

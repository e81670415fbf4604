package controller

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// Role says which reducer runs a session.
type Role string

// The roles of OMA PoC.
const (
	Controlling   Role = "controlling"
	Participating Role = "participating"
	Client        Role = "client"
)

// SessionType is how a session came about.
type SessionType string

// Only a chat session takes no implicit request.
const (
	Chat        SessionType = "chat"
	OneToOne    SessionType = "1-1"
	AdHoc       SessionType = "adhoc"
	Prearranged SessionType = "prearranged"
)

// Topology says who hears whom.
type Topology string

// In OneManyOne the distinguished participant is heard by all, and alone hears the others.
const (
	All        Topology = "all"
	OneManyOne Topology = "1-many-1"
)

// The channels that a floor can have. Each further RTP stream is a channel under its own name.
const (
	MBCP = "mbcp"
	RTP  = "rtp"
	MSRP = "msrp"
)

// Limits on a session.
const (
	MaxFloors       = 8
	MaxStreams      = 8
	MaxParticipants = 10000

	defaultBufferLimit = 512 << 10
	maxBufferLimit     = 16 << 20
)

// Session describes a session. The embedded rules are those of its first floor.
type Session struct {
	ID     string      `json:"id"`
	Role   Role        `json:"role"`
	Type   SessionType `json:"type"`
	Group  string      `json:"group,omitempty"` // the group's URI
	Record bool        `json:"record"`
	FloorRules
	Floors []Floor `json:"floors,omitempty"`
	// Codecs settles streams from the start. Any other is settled by the participants that name one.
	Codecs Codecs `json:"codecs,omitempty"`
	// Initiator is the URI of the caller whose SIP request opened the session.
	// Invited holds those who may call in besides the members of its group.
	Initiator string   `json:"initiator,omitempty"`
	Invited   []string `json:"invited,omitempty"`
	// RequireEncryption admits RTP only as SRTP, and MSRP only over TLS.
	RequireEncryption bool `json:"require_encryption,omitempty"`
}

// Floor describes a further floor: a Media-floor Control Entity with machines and media of its own.
type Floor struct {
	ID string `json:"id"`
	FloorRules
}

// FloorRules are the media, timers and options of one floor.
type FloorRules struct {
	Media    []string `json:"media"`             // RTP, MSRP or both
	Streams  []string `json:"streams,omitempty"` // names of RTP streams beyond the first
	Topology Topology `json:"topology"`
	Timers   Timers   `json:"timers"`

	AlertMargin   Duration `json:"alert_margin,omitempty"`
	TakenAck      bool     `json:"taken_ack,omitempty"`
	StrictPenalty bool     `json:"strict_penalty,omitempty"` // a Release in time does not spare a talker T9
	BufferLimit   int      `json:"buffer_limit,omitempty"`   // payload bytes of early media

	Priorities   *PriorityScale `json:"priorities,omitempty"`
	QueueLimit   int            `json:"queue_limit,omitempty"`   // requests that may wait; 0 is any number
	Broadcast    bool           `json:"broadcast,omitempty"`     // only the initiator talks
	AudioCutIn   bool           `json:"audio_cut_in,omitempty"`  // every request takes the floor at once
	TakenDetails bool           `json:"taken_details,omitempty"` // MCPTT's Taken has the talker's alias and location
}

// Carries reports whether the floor has a channel of that name.
func (r *FloorRules) Carries(channel string) bool {
	return channel == MBCP || slices.Contains(r.Media, channel) || slices.Contains(r.Streams, channel)
}

// Rules returns the rules of the floor with that id, or nil. The first floor's id is empty.
func (s *Session) Rules(floor string) *FloorRules {
	if floor == "" {
		return &s.FloorRules
	}
	for i := range s.Floors {
		if s.Floors[i].ID == floor {
			return &s.Floors[i].FloorRules
		}
	}
	return nil
}

// Complete fills in the defaults and checks the result. The journal records the completed
// description, so a later change of a default leaves history as it was.
func (s *Session) Complete() error {
	s.Role = cmp.Or(s.Role, Controlling)
	s.Type = cmp.Or(s.Type, Chat)
	if err := checkID("id", s.ID); err != nil {
		return err
	}
	if err := checkOneOf("role", s.Role, Controlling, Participating); err != nil {
		return err
	}
	if err := checkOneOf("type", s.Type, Chat, OneToOne, AdHoc, Prearranged); err != nil {
		return err
	}
	if err := s.complete(s.Type); err != nil {
		return err
	}
	if err := s.checkURIs(); err != nil {
		return err
	}
	if len(s.Floors) >= MaxFloors {
		return fieldErrorf("floors", "a session has %d floors at most, the first included", MaxFloors)
	}
	for i := range s.Floors {
		if err := s.completeFloor(&s.Floors[i]); err != nil {
			return within(fmt.Sprintf("floors[%d]", i), err)
		}
	}
	return s.Codecs.check(s)
}

func (s *Session) checkURIs() error {
	if s.Group != "" {
		if err := checkURI("group", s.Group); err != nil {
			return err
		}
	}
	if s.Initiator != "" {
		if err := checkURI("initiator", s.Initiator); err != nil {
			return err
		}
	}
	for i, uri := range s.Invited {
		if err := checkURI(fmt.Sprintf("invited[%d]", i), uri); err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) completeFloor(f *Floor) error {
	if err := checkID("id", f.ID); err != nil {
		return err
	}
	if err := f.complete(s.Type); err != nil {
		return err
	}
	if s.Rules(f.ID) != &f.FloorRules {
		return fieldErrorf("id", "%q is given twice", f.ID)
	}
	return nil
}

func (r *FloorRules) complete(sessionType SessionType) error {
	if r.Media == nil {
		r.Media = []string{RTP}
	}
	r.Topology = cmp.Or(r.Topology, All)
	r.BufferLimit = cmp.Or(r.BufferLimit, defaultBufferLimit)
	switch {
	case r.BufferLimit < 0 || r.BufferLimit > maxBufferLimit:
		return fieldErrorf("buffer_limit", "must be from 1 to %d bytes", maxBufferLimit)
	case r.AlertMargin.Value()%time.Second != 0 || r.AlertMargin.Value() > time.Hour:
		return fieldErrorf("alert_margin", "must be whole seconds, up to an hour")
	case r.QueueLimit < 0:
		return fieldErrorf("queue_limit", "must not be negative")
	}
	if err := r.completeScale(); err != nil {
		return err
	}
	if err := r.checkChannels(); err != nil {
		return err
	}
	if err := checkOneOf("topology", r.Topology, All, OneManyOne); err != nil {
		return err
	}
	return r.Timers.complete(sessionType)
}

func (r *FloorRules) checkChannels() error {
	if len(r.Media) == 0 {
		return fieldErrorf("media", "must hold rtp, msrp or both")
	}
	for i, medium := range r.Media {
		if err := checkOneOf("media", medium, RTP, MSRP); err != nil {
			return err
		}
		if slices.Contains(r.Media[:i], medium) {
			return fieldErrorf("media", "%q is given twice", medium)
		}
	}
	if len(r.Streams) > 0 && !r.Carries(RTP) {
		return fieldErrorf("streams", "further streams need rtp in media")
	}
	if len(r.Streams) >= MaxStreams {
		return fieldErrorf("streams", "a floor has %d RTP streams at most, the first included", MaxStreams)
	}
	for i, name := range r.Streams {
		if err := checkID("streams", name); err != nil {
			return err
		}
		if name == MBCP || name == RTP || name == MSRP || slices.Contains(r.Streams[:i], name) {
			return fieldErrorf("streams", "the name %q is taken", name)
		}
	}
	return nil
}

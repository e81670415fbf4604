package engine

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
)

// These tell what has been decided so far, which may not be durable yet.

// Session describes a live session.
func (e *Engine) Session(id string) (control.SessionInfo, error) {
	s, err := e.live(id)
	if err != nil {
		return control.SessionInfo{}, err
	}
	info := control.SessionInfo{Spec: s.machine.Session(), Participants: len(s.channels), Codecs: s.settledCodecs()}
	info.Emergency = s.emergency()
	return info, nil
}

// GroupSession describes the live session that controls a group's floor.
func (e *Engine) GroupSession(group string) (control.SessionInfo, error) {
	if err := e.admit(); err != nil {
		return control.SessionInfo{}, err
	}
	s := e.groupSession(group)
	if s == nil {
		return control.SessionInfo{}, control.ErrNotFound
	}
	return e.Session(s.id)
}

// groupSession returns the first by id of a group's live sessions, or nil.
func (r *roster) groupSession(group string) *session {
	ids := r.groups[uri.Key(group)]
	if len(ids) == 0 {
		return nil
	}
	return r.sessions[slices.Min(ids)]
}

// settledCodecs returns those that the session's description gives, and for each other stream
// that of the first participant by id to have one. Each has the limits of all its participants.
// The same members always give the same list.
func (s *session) settledCodecs() controller.Codecs {
	described := s.machine.Session().Codecs
	var deciding []*channel
	named := map[controller.Codec]bool{}
	for _, channels := range s.channels {
		for _, c := range channels {
			if c.codec == nil {
				continue
			}
			named[*c.codec] = true
			if _, given := described.Of(c.Floor, c.Channel); given {
				continue
			}
			sameStream := func(d *channel) bool { return d.Floor == c.Floor && d.Channel == c.Channel }
			i := slices.IndexFunc(deciding, sameStream)
			if i < 0 {
				deciding = append(deciding, c)
			} else if c.Who < deciding[i].Who {
				deciding[i] = c
			}
		}
	}
	slices.SortFunc(deciding, func(a, b *channel) int {
		return cmp.Or(cmp.Compare(a.Floor, b.Floor), cmp.Compare(a.Channel, b.Channel))
	})
	settled := slices.Clone(described)
	for _, c := range deciding {
		settled = append(settled, *c.codec)
	}
	for i, codec := range settled {
		ofStream := slices.DeleteFunc(slices.Collect(maps.Keys(named)), func(other controller.Codec) bool {
			return other.Floor != codec.Floor || other.Channel() != codec.Channel()
		})
		settled[i] = sdp.WithLimits(codec, ofStream...)
	}
	return settled
}

// View describes the whole state of a live session. Its MSRP paths stay concealed, since to reveal them all would
// hold the lock ten times as long. Member reveals one participant's.
func (e *Engine) View(id string) (controller.View, error) {
	s, err := e.live(id)
	if err != nil {
		return controller.View{}, err
	}
	return s.machine.View(), nil
}

// Member describes a participant.
func (e *Engine) Member(ref control.Ref) (controller.MemberView, error) {
	_, m, err := e.member(ref)
	return m, err
}

// ParticipantAt finds who sends from an address to a port of the pool.
func (e *Engine) ParticipantAt(port uint16, from netip.AddrPort) (control.Ref, bool) {
	c, found := e.routes.Find(port, from)
	if !found || c.Source != from {
		return control.Ref{}, false
	}
	return control.Ref{Session: c.session.id, Who: c.Who}, true
}

// Propose carries out control.Participants.Propose.
func (e *Engine) Propose(id string, host netip.Addr, secure bool) (controller.Links, error) {
	s, err := e.live(id)
	if err != nil {
		return controller.Links{}, err
	}
	return e.pool.Propose(s.machine.Session(), host, secure)
}

// SSRCInUse carries out control.Participants.SSRCInUse.
func (e *Engine) SSRCInUse(who control.Ref, ssrc uint32) bool {
	s := e.sessions[who.Session]
	if s == nil {
		return false
	}
	for id, channels := range s.channels {
		if id != who.Who && len(channels) > 0 && channels[0].mcSSRC == ssrc {
			return true
		}
	}
	return false
}

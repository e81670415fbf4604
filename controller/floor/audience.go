package floor

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// audience is the list of those who are sent the holder's packets on one channel.
// It is kept, so that a packet costs the reducer the same in a group of any size.
type audience struct {
	channel   string
	listeners []string
}

func (s *session) Listeners(floor, channel string) []string {
	if f := s.floor(floor); f != nil && f.holder != nil {
		return f.listeners(channel)
	}
	return nil
}

func (f *floor) listeners(channel string) []string {
	for i := range f.audiences {
		if f.audiences[i].channel == channel {
			return f.audiences[i].listeners
		}
	}
	var listeners, trunks []string
	for m := range f.members() {
		switch {
		case !f.hears(m, channel):
		case m.Trunk == "":
			listeners = append(listeners, m.ID)
		case !slices.Contains(trunks, m.Trunk):
			trunks = append(trunks, m.Trunk)
			listeners = append(listeners, f.selectedLeg(m, channel).ID)
		}
	}
	f.audiences = append(f.audiences, audience{channel, listeners})
	return listeners
}

// hears reports whether the holder's media is meant for m (6.4.4.3.4, 6.4.4.3.11).
func (f *floor) hears(m *member, channel string) bool {
	inTopology := f.rules.Topology != controller.OneManyOne || m.Distinguished != f.holder.Distinguished
	return m != f.holder && inTopology && f.receives(m, channel) && !f.givesUpOnMedia(m)
}

// receives reports whether media can go to m at all. Hold stops media only (ruling 28).
func (f *floor) receives(m *member, channel string) bool {
	p := f.participant(m)
	return p.Present && !m.Hold && !p.FlowStopped && m.Reach(f.id, channel) != ""
}

// selectedLeg returns the participant whose leg carries the one copy for the trunk of listener:
// the first to have joined that can receive, even if that is the talker (6.4.4.3.4, step 3b).
func (f *floor) selectedLeg(listener *member, channel string) *member {
	for m := range f.members() {
		if m.Trunk == listener.Trunk && f.receives(m, channel) && !f.givesUpOnMedia(m) {
			return m
		}
	}
	return listener
}

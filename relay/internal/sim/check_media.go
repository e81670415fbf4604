package sim

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// holdersMedia lets media leave only between the moment when its talker's grant is durable and
// the moment when anyone is told that the burst is over, and only for those who may hear it.
type holdersMedia struct {
	indifferent
	floors []floorRecord // by group
}

// floorRecord holds the durable bursts whose end nobody has been told of.
type floorRecord []burst

type burst struct {
	talker  string
	ended   int // the position of that action; 0 while it lasts
	oneMany bool
}

func (*holdersMedia) property() string { return "only the holder's media is relayed" }

func (c *holdersMedia) decided(s *step) error {
	bursts := &c.floors[s.group.index]
	held := s.group.history.holder == s.event.Who
	for i := range s.actions {
		switch a := &s.actions[i]; {
		case beginsBurst(a):
			*bursts = append(*bursts, burst{talker: a.Who, oneMany: s.group.session.Topology == controller.OneManyOne})
			held = held || a.Who == s.event.Who && s.group.history.holder == "" // a local grant
		case endsBurst(a):
			(*bursts)[len(*bursts)-1].ended = s.first + i
		}
	}
	if (s.fate == controller.Relayed || s.fate == controller.Buffered) && !held {
		return fmt.Errorf("a packet of %s is %s while the holder is %q", s.event.Who, s.fate, s.group.history.holder)
	}
	return nil
}

func (c *holdersMedia) sent(d *departure) error {
	bursts := &c.floors[d.to.index]
	if d.decision != nil {
		*bursts = slices.DeleteFunc(*bursts, func(b burst) bool {
			return b.ended != 0 && b.ended < d.decision.position
		})
	}
	if d.talker == nil {
		return nil
	}
	switch i := slices.IndexFunc(*bursts, func(b burst) bool { return b.talker == d.talker.spec.ID }); {
	case i < 0:
		return fmt.Errorf("%s goes to %s outside any burst of that talker's", d.describe(), d.to.spec.ID)
	case d.talker == d.to,
		(*bursts)[i].oneMany && i == len(*bursts)-1 && d.talker.spec.Distinguished == d.to.spec.Distinguished:
		return fmt.Errorf("%s goes to %s, who is not meant to hear it", d.describe(), d.to.spec.ID)
	}
	return nil
}

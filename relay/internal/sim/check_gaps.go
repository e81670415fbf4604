package sim

import (
	"encoding/binary"
	"fmt"
	"maps"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// honestGaps holds a resume entry to its word. One that speaks of a clean stop says that the
// journal has all the voice that anyone heard, and an audit export repeats that.
type honestGaps struct {
	indifferent
	journaled map[packet]bool
	owed      map[packet]*driver // heard, and not in the journal yet
}

type packet struct {
	group  *group
	talker string
	seq    uint16
}

func newHonestGaps() *honestGaps {
	return &honestGaps{journaled: map[packet]bool{}, owed: map[packet]*driver{}}
}

func (*honestGaps) property() string { return "no entry is lost without a trace" }

func (c *honestGaps) sent(d *departure) error {
	if d.talker != nil && !mbcp.IsRTCP(d.bytes) {
		if p := (packet{d.to.group, d.talker.spec.ID, binary.BigEndian.Uint16(d.bytes[2:])}); !c.journaled[p] {
			c.owed[p] = d.driver
		}
	}
	return nil
}

func (c *honestGaps) decided(s *step) error {
	lost := func(p packet, heardFrom *driver) bool { return p.group == s.group && heardFrom != s.from }
	switch ev := &s.event; {
	case ev.Kind == controller.PacketIn:
		p := packet{s.group, ev.Who, ev.Packet.Seq}
		c.journaled[p] = true
		delete(c.owed, p)
	case ev.Kind != controller.Resume:
	case ev.Cause == controller.Crash, ev.Cause == controller.Takeover:
		maps.DeleteFunc(c.owed, lost)
	default:
		for p, heardFrom := range c.owed {
			if lost(p, heardFrom) {
				return fmt.Errorf("%s resumes after a %s, and lacks voice that was heard", s.group.session.ID, ev.Cause)
			}
		}
	}
	return nil
}

package sim

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// oneHolder has two halves. The journal never gives a floor to two at once, and the network hears
// from one relay at a time: from two, handsets would get two stories however sound the journal is.
type oneHolder struct {
	indifferent
	latest *driver // to have sent anything
}

func (*oneHolder) property() string { return "one holder at most" }

func (*oneHolder) decided(s *step) error {
	holder := s.group.history.holder
	for i := range s.actions {
		a := &s.actions[i]
		_, granted := a.Message.Message.(mbcp.Granted)
		switch {
		case beginsBurst(a) && holder != "":
			return fmt.Errorf("%s gets the floor while %s holds it", a.Who, holder)
		case beginsBurst(a):
			holder = a.Who
		case endsBurst(a):
			holder = ""
		case a.Kind == controller.Send && granted && a.Who != holder:
			return fmt.Errorf("%s is sent Granted while the holder is %q", a.Who, holder)
		}
	}
	return nil
}

func (c *oneHolder) sent(d *departure) error {
	if c.latest != nil && d.driver.number < c.latest.number {
		return fmt.Errorf("%s sends %s after its successor, %s, has begun to send",
			d.driver.name, d.describe(), c.latest.name)
	}
	c.latest = d.driver
	// Whether or not a predecessor has anything to send just now, it must not be free to.
	for _, r := range d.driver.relays {
		p := r.process
		if p != nil && p.driver != nil && p.driver.number < d.driver.number && p.time() < p.node.Lease() {
			return fmt.Errorf("%s sends while %s still has its lease", d.driver.name, p.name)
		}
	}
	return nil
}

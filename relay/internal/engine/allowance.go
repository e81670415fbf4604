package engine

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// uselessPacketCost makes packets that nobody hears run out sooner: all they do is fill the journal.
const uselessPacketCost = 9

// contentDiscount lets a recording take that many times the room of the entries that describe it.
const contentDiscount = 16

// rate is a packet's share of a second, how much unused time may be saved up, and how many
// bytes of the journal one share pays for.
type rate struct {
	interval, burst time.Duration
	bytes           int
}

func (e *Engine) rateOf(r *route) rate {
	if r.channel == controller.MBCP {
		return rate{time.Second / time.Duration(e.Limits.ControlRate), time.Minute, 4 << 10}
	}
	return rate{time.Second / time.Duration(e.Limits.MediaRate), 10 * time.Second, 256}
}

// allowance limits a route's rate in eight bytes, by the generic cell rate algorithm:
// it is the time up to which the route has spent its share.
type allowance controller.Time

func (a allowance) wait(now controller.Time, r rate) time.Duration {
	return max(controller.Time(a).Sub(now)-r.burst, 0)
}

func (a *allowance) charge(now controller.Time, r rate, packets time.Duration) {
	*a = allowance(max(controller.Time(*a), now).Add(packets * r.interval))
}

func (a *allowance) spend(now controller.Time, r rate, packets time.Duration) bool {
	if a.wait(now, r) > 0 {
		return false
	}
	a.charge(now, r, packets)
	return true
}

// weight measures what has been journaled, in sixteenths of a byte of entries. It is valid until the open batch is sealed.
func (e *Engine) weight() int {
	return e.commits.open.size + (contentDiscount-1)*e.commits.open.entries
}

// chargeSince makes a route pay for what its input has added to the journal, beyond the one share
// that any input costs. In a large group, one request is thousands of entries and datagrams.
func (e *Engine) chargeSince(r *route, weightBefore int) {
	rate := e.rateOf(r)
	if added, share := e.weight()-weightBefore, rate.bytes*contentDiscount; added > share {
		r.allowance.charge(e.now, rate, time.Duration((added-1)/share))
	}
}

// SubmitChunk is Submit for a piece of an MSRP message. If its sender is over its rate, nothing is
// done and wait says when to come back: TCP then slows the sender, and nothing is lost.
// What was decided reaches the observers once it is durable, like any other action.
func (e *Engine) SubmitChunk(id string, ev controller.Event, body []byte) (wait time.Duration, err error) {
	s, err := e.live(id)
	if err != nil {
		return 0, err
	}
	defer e.sealIfFull()
	r := s.route(ev.Who, ev.Floor, controller.MSRP)
	if r == nil { // it has just left, which the reducer will say
		e.submit(s, &ev, body)
		return 0, nil
	}
	if !r.allowance.spend(e.now, e.rateOf(r), 1) {
		return r.allowance.wait(e.now, e.rateOf(r)), nil
	}
	before := e.weight()
	actions := e.submit(s, &ev, body)
	e.chargeSince(r, before)
	if !slices.ContainsFunc(actions, func(a controller.Action) bool { return a.Kind == controller.Deliver }) {
		r.allowance.charge(e.now, e.rateOf(r), uselessPacketCost)
	}
	return 0, nil
}

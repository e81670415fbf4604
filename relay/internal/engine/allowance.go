package engine

import (
	"time"

	"github.com/talkstick/talkstick/controller"
)

// uselessPacketCost makes packets that nobody hears run out sooner: all they do is fill the journal.
const uselessPacketCost = 9

// rate is a packet's share of a second, and how much unused time may be saved up.
type rate struct{ interval, burst time.Duration }

func (e *Engine) rateOf(r *route) rate {
	if r.channel == controller.MBCP {
		return rate{time.Second / time.Duration(e.Limits.ControlRate), time.Minute}
	}
	return rate{time.Second / time.Duration(e.Limits.MediaRate), 10 * time.Second}
}

// allowance limits a route's rate in eight bytes, by the generic cell rate algorithm:
// it is the time up to which the route has spent its share.
type allowance controller.Time

func (a *allowance) spend(now controller.Time, r rate, packets time.Duration) bool {
	spentUntil := max(controller.Time(*a), now)
	if spentUntil.Sub(now) > r.burst {
		return false
	}
	*a = allowance(spentUntil.Add(packets * r.interval))
	return true
}

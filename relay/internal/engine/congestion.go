package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

const loadWindow = 500 * time.Millisecond

// loadMeter counts the packets that each burst makes the relay send, for Limits.Congestion.
type loadMeter struct {
	windowStart controller.Time
	sent        map[floorRef]int
	congested   bool // the last window was over the limit
}

func (l *loadMeter) add(burst floorRef, packets int) {
	if l.sent == nil {
		l.sent = map[floorRef]int{}
	}
	l.sent[burst] += packets
}

// watchLoad closes a window. If that was over the limit, bursts are revoked until the rest fit.
func (e *Engine) watchLoad() {
	elapsed := e.now.Sub(e.load.windowStart)
	if e.Limits.Congestion == 0 || elapsed < loadWindow {
		return
	}
	allowed := int(float64(e.Limits.Congestion) * elapsed.Seconds())
	for _, burst := range e.load.closeWindow(e.now, allowed) {
		if !burst.session.ended {
			revoke := controller.Event{Kind: controller.Congestion, Floor: burst.floor, Cause: controller.NoResources}
			e.step(burst.session, &revoke)
		}
	}
}

// closeWindow returns the bursts to revoke: the lowest priority first, then the costliest, and never a pre-emptive one.
func (l *loadMeter) closeWindow(now controller.Time, allowed int) (revoked []floorRef) {
	defer clear(l.sent)
	excess := -allowed
	for _, sent := range l.sent {
		excess += sent
	}
	l.windowStart = now
	l.congested = excess > 0
	if !l.congested {
		return nil
	}
	type candidate struct {
		floorRef
		priority mbcp.Priority
		sent     int
	}
	var candidates []candidate
	for burst, sent := range l.sent {
		switch status := burst.status(); {
		case status.State != controller.Taken: // it is ending anyway
			excess -= sent
		case status.Priority < mbcp.PriorityPreemptive:
			candidates = append(candidates, candidate{burst, status.Priority, sent})
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.priority, b.priority), cmp.Compare(b.sent, a.sent),
			cmp.Compare(a.session.id, b.session.id), cmp.Compare(a.floor, b.floor))
	})
	for _, c := range candidates {
		if excess <= 0 {
			break
		}
		revoked = append(revoked, c.floorRef)
		excess -= c.sent
	}
	return revoked
}

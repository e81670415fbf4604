package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

const loadWindow = 500 * time.Millisecond

type talker struct {
	session *session
	floor   string
}

// load counts the packets that each burst makes the relay send.
type load struct {
	since     controller.Time
	sent      map[talker]int
	congested bool // in the last window
}

func (l *load) add(t talker, packets int) {
	if l.sent == nil {
		l.sent = map[talker]int{}
	}
	l.sent[t] += packets
}

func (e *Engine) congested() bool { return e.load.congested }

// watchLoad closes a window. If it was over the limit, bursts are revoked until the rest
// fit: the lowest priority first, then the costliest. A pre-emptive one never is.
func (e *Engine) watchLoad() {
	l := &e.load
	elapsed := e.now.Sub(l.since)
	if e.Limits.Congestion == 0 || elapsed < loadWindow {
		return
	}
	excess := -int(float64(e.Limits.Congestion) * elapsed.Seconds())
	for _, sent := range l.sent {
		excess += sent
	}
	if l.congested = excess > 0; l.congested {
		e.shed(excess)
	}
	l.since = e.now
	clear(l.sent)
}

func (e *Engine) shed(excess int) {
	type burst struct {
		talker
		priority mbcp.Priority
		sent     int
	}
	var bursts []burst
	for t, sent := range e.load.sent {
		status := t.status()
		switch {
		case status.State != controller.Taken: // it is ending anyway
			excess -= sent
		case status.Priority < mbcp.PriorityPreemptive:
			bursts = append(bursts, burst{t, status.Priority, sent})
		}
	}
	slices.SortFunc(bursts, func(a, b burst) int {
		return cmp.Or(cmp.Compare(a.priority, b.priority), cmp.Compare(b.sent, a.sent),
			cmp.Compare(a.session.id, b.session.id), cmp.Compare(a.floor, b.floor))
	})
	for _, b := range bursts {
		if excess > 0 && !b.session.ended {
			e.step(b.session, &controller.Event{Kind: controller.Congestion, Floor: b.floor, Cause: controller.NoResources})
			excess -= b.sent
		}
	}
}

func (t talker) status() controller.FloorStatus {
	if t.session.ended {
		return controller.FloorStatus{State: controller.Ended}
	}
	return t.session.machine.Floor(t.floor)
}

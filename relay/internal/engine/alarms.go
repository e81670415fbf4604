package engine

import (
	"container/heap"
	"math"
	"time"

	"github.com/talkstick/talkstick/controller"
)

const never controller.Time = math.MaxInt64

const (
	// A timer this late means that the process was not running, and neither was the talker heard.
	stallAfter = time.Second
	// A shorter wait for the journal is not worth an entry of its own.
	noticeableDelay = 10 * time.Millisecond
)

// setAlarm makes sure that the engine wakes for s in time. An alarm that has become too early
// is left alone, so that a packet which only restarts T1 does not touch the heap.
func (e *Engine) setAlarm(s *session) {
	if at := e.due(s); at == never || s.alarmIndex == 0 || at < s.alarm {
		e.alarms.set(s, at)
	}
}

// due returns when s next needs attention, on the engine's clock.
func (e *Engine) due(s *session) controller.Time {
	if s.ended || s.owed != nil {
		return never
	}
	at := s.nextPlayout()
	if d, running := s.machine.Due(); running && s.held.until == 0 {
		at = min(at, d.At-s.skew)
	}
	return at
}

// ringAlarms serves the sessions whose time has come. The engine last ran at before.
func (e *Engine) ringAlarms(before controller.Time) {
	for len(e.alarms) > 0 && e.alarms[0].alarm <= e.now {
		s := e.alarms[0]
		if e.now.Sub(e.due(s)) > stallAfter {
			e.resume(s, &controller.Gap{From: before + s.skew}, controller.Stall)
		}
		e.fireTimers(s)
		e.sealIfFull()
	}
}

func (e *Engine) fireTimers(s *session) {
	e.playDue(s)
	for e.due(s) <= e.now {
		d, _ := s.machine.Due()
		e.step(s, new(d.Event(e.now)))
	}
	e.alarms.set(s, e.due(s))
}

// heldTimers stops a session's timers while a change of its floor is not durable.
// Nobody has heard of that change, so nobody can be late in acting on it.
type heldTimers struct {
	until   uint64 // the batch that frees them; 0 if they run
	since   controller.Time
	charges bool // a talker's time is at stake
}

func (e *Engine) holdTimers(s *session, charges bool) {
	h, index := &s.held, e.commits.open.Index
	if h.until == 0 {
		h.since = e.now
	}
	h.charges = h.charges || charges
	if h.until != index {
		h.until = index
		e.afterCommit(func() { e.freeTimers(s, index) })
	}
}

func (e *Engine) freeTimers(s *session, index uint64) {
	h := s.held
	if h.until != index || s.ended {
		return
	}
	s.held = heldTimers{}
	if !e.accepting() {
		return // a resume will follow
	}
	if h.charges && e.now.Sub(h.since) > noticeableDelay {
		e.step(s, &controller.Event{Kind: controller.Delayed, Gap: &controller.Gap{From: h.since + s.skew}})
	}
	e.fireTimers(s)
}

// alarms is a heap of the sessions that wait for a time.
type alarms []*session

func (a *alarms) set(s *session, at controller.Time) {
	s.alarm = at
	switch {
	case s.alarmIndex == 0 && at != never:
		heap.Push(a, s)
	case s.alarmIndex == 0:
	case at == never:
		heap.Remove(a, s.alarmIndex-1)
	default:
		heap.Fix(a, s.alarmIndex-1)
	}
}

func (a alarms) Len() int           { return len(a) }
func (a alarms) Less(i, j int) bool { return a[i].alarm < a[j].alarm }

func (a alarms) Swap(i, j int) {
	a[i], a[j] = a[j], a[i]
	a[i].alarmIndex, a[j].alarmIndex = i+1, j+1
}

func (a *alarms) Push(x any) {
	s := x.(*session)
	*a = append(*a, s)
	s.alarmIndex = len(*a)
}

func (a *alarms) Pop() any {
	last := len(*a) - 1
	s := (*a)[last]
	(*a)[last], *a, s.alarmIndex = nil, (*a)[:last], 0
	return s
}

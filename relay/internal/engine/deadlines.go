package engine

import (
	"container/heap"
	"time"

	"github.com/talkstick/talkstick/controller"
)

const (
	// A timer this late means that the process was not running, and neither was the talker heard.
	stallAfter = time.Second
	// A shorter wait for the journal is not worth an entry of its own.
	noticeableDelay = 10 * time.Millisecond
)

// nextDue returns when a session next needs attention, on the engine's clock.
func (s *session) nextDue() controller.Time {
	if s.ended || s.owedResume != nil {
		return never
	}
	at := s.nextPlayout()
	if timer, running := s.machine.Due(); running && s.paused.untilBatch == 0 {
		at = min(at, timer.At-s.skew)
	}
	return at
}

// schedule makes sure that the engine wakes for s in time. A deadline that has become too early
// is left alone, so that a packet which only restarts T1 does not touch the heap.
func (e *Engine) schedule(s *session) {
	if at := s.nextDue(); at == never || s.heapPosition == 0 || at < s.deadline {
		e.deadlines.set(s, at)
	}
}

// serveDeadlines attends to the sessions whose time has come.
func (e *Engine) serveDeadlines(lastRan controller.Time) {
	for e.deadlines.earliest() <= e.now {
		s := e.deadlines[0]
		if e.now.Sub(s.nextDue()) > stallAfter {
			e.resume(s, &controller.Gap{From: lastRan + s.skew}, controller.Stall)
		}
		e.fireTimers(s)
		e.sealIfFull()
	}
}

func (e *Engine) fireTimers(s *session) {
	e.playDue(s)
	for s.nextDue() <= e.now {
		timer, _ := s.machine.Due()
		e.step(s, new(timer.Event(e.now)))
	}
	e.deadlines.set(s, s.nextDue())
}

// pausedTimers stops a session's timers while a change of its floor is not durable.
// Nobody has heard of that change, so nobody can be late in acting on it.
type pausedTimers struct {
	untilBatch      uint64 // 0 if they run
	since           controller.Time
	talkTimeAtStake bool // so the wait is journaled, and given back
}

func (e *Engine) pauseTimers(s *session, talkTimeAtStake bool) {
	if s.paused.untilBatch == 0 {
		s.paused.since = e.now
	}
	s.paused.talkTimeAtStake = s.paused.talkTimeAtStake || talkTimeAtStake
	if batch := e.pipeline.OpenIndex(); s.paused.untilBatch != batch {
		s.paused.untilBatch = batch
		e.pipeline.AfterCommit(func() { e.unpauseTimers(s, batch) })
	}
}

func (e *Engine) unpauseTimers(s *session, committed uint64) {
	paused := s.paused
	if paused.untilBatch != committed || s.ended {
		return
	}
	s.paused = pausedTimers{}
	if !e.takesInput() {
		return // a resume will follow
	}
	if paused.talkTimeAtStake && e.now.Sub(paused.since) > noticeableDelay {
		e.step(s, &controller.Event{Kind: controller.Delayed, Gap: &controller.Gap{From: paused.since + s.skew}})
	}
	e.fireTimers(s)
}

// deadlineHeap holds the sessions that wait for a time, the earliest first.
type deadlineHeap []*session

func (h deadlineHeap) earliest() controller.Time {
	if len(h) == 0 {
		return never
	}
	return h[0].deadline
}

func (h *deadlineHeap) set(s *session, at controller.Time) {
	s.deadline = at
	switch {
	case s.heapPosition == 0 && at != never:
		heap.Push(h, s)
	case s.heapPosition == 0:
	case at == never:
		heap.Remove(h, s.heapPosition-1)
	default:
		heap.Fix(h, s.heapPosition-1)
	}
}

func (h deadlineHeap) Len() int           { return len(h) }
func (h deadlineHeap) Less(i, j int) bool { return h[i].deadline < h[j].deadline }

func (h deadlineHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapPosition = i + 1
	h[j].heapPosition = j + 1
}

func (h *deadlineHeap) Push(x any) {
	s := x.(*session)
	*h = append(*h, s)
	s.heapPosition = len(*h)
}

func (h *deadlineHeap) Pop() any {
	last := len(*h) - 1
	s := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	s.heapPosition = 0
	return s
}

package engine

import "github.com/talkstick/talkstick/controller"

// resumesPerCommit holds up voice for about a millisecond at a time.
const resumesPerCommit = 50

// unresumed holds the sessions that have yet to be told where things stand. The idle ones wait their
// turn, a few to each commit, so that however many there are, the talkers are heard again first.
type unresumed struct {
	queue []*session // some may have had their turn early
	count int
	since controller.Time // when they were last served
}

// resumption is the Resume event that a session is owed. Its timers stand still until then.
type resumption struct {
	gap   *controller.Gap
	cause controller.Cause
	// gated keeps media back until the event is durable. Until then the journal ends in a clean
	// stop, and voice that was heard and then lost in a crash would leave no gap to show for it.
	gated bool
}

func (e *Engine) postpone(s *session, owed *resumption) {
	if u := &e.unresumed; s.owed == nil {
		s.owed, u.queue, u.count = owed, append(u.queue, s), u.count+1
		e.alarms.set(s, never)
	}
}

// catchUp comes before anything else that happens to a session.
func (e *Engine) catchUp(s *session) {
	if owed := s.owed; owed != nil {
		s.owed = nil
		e.unresumed.count--
		if owed.gated {
			for floor := range s.floors {
				e.closeGate(s, floor)
			}
		}
		e.resume(s, owed.gap, owed.cause)
	}
}

// announce gives the floors that are held a commit of their own, ahead of the idle ones.
func (e *Engine) announce(held []*session) {
	for _, s := range held {
		e.catchUp(s)
		e.sealIfFull()
	}
	if e.seal(); len(held) == 0 {
		e.resumeSome()
	}
}

func (e *Engine) resumeSome() {
	u := &e.unresumed
	if u.count == 0 {
		u.queue = nil
		return
	}
	for rest := max(u.count-resumesPerCommit, 0); u.count > rest; u.queue = u.queue[1:] {
		if s := u.queue[0]; s.owed != nil {
			e.catchUp(s)
			s.sinceSnapshot *= 4 // nobody waits for it, and without a snapshot each restart would slow the next
		}
		e.sealIfFull()
	}
	e.seal()
}

// atWorkUntil is the time that a batch bears. A successor charges every session up to then, so
// it does not move on while any has yet to be resumed.
func (e *Engine) atWorkUntil() controller.Time {
	if e.unresumed.count > 0 {
		return e.unresumed.since
	}
	return e.now
}

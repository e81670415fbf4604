package engine

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/commit"
)

// resumesPerCommit holds up voice for about a millisecond at a time.
const resumesPerCommit = 50

// resumeQueue holds the sessions that have yet to be told where things stand. The idle ones wait their
// turn, a few to each commit, so that however many there are, the talkers are heard again first.
type resumeQueue struct {
	sessions   []*session // some may have had their turn early
	waiting    int
	lastServed controller.Time
	lastRound  controller.Time // of resumes
}

// resumption is the Resume event that a session is owed. Its timers stand still until then.
type resumption struct {
	gap   *controller.Gap
	cause controller.Cause
	// gatesMedia keeps media back until the event is durable. Until then the journal ends in a clean
	// stop, and voice that was heard and then lost in a crash would leave no gap to show for it.
	gatesMedia bool
}

func (e *Engine) postponeResume(s *session, owed *resumption) {
	if s.owedResume != nil {
		return
	}
	s.owedResume = owed
	e.unresumed.sessions = append(e.unresumed.sessions, s)
	e.unresumed.waiting++
	e.deadlines.set(s, never)
}

// resumeIfOwed comes before anything else that happens to a session.
func (e *Engine) resumeIfOwed(s *session) {
	owed := s.owedResume
	if owed == nil {
		return
	}
	s.owedResume = nil
	e.unresumed.waiting--
	if owed.gatesMedia {
		for floor := range s.floorIDs {
			s.closeGate(floor, e.pipeline.OpenIndex())
		}
	}
	e.resume(s, owed.gap, owed.cause)
}

// resumeHeld gives the floors that are held a commit of their own, ahead of the idle ones.
func (e *Engine) resumeHeld(held []*session) {
	for _, s := range held {
		e.resumeIfOwed(s)
		e.sealIfFull()
	}
	e.seal()
	e.unresumed.lastRound = e.now
	if len(held) == 0 {
		e.resumeSome()
	}
}

// mayResumeMore spaces out the rounds of resumes while other input flows, which would otherwise get only the
// moments between them. That input is in the open batch, whose commit brings this question up again.
func (e *Engine) mayResumeMore() bool {
	return e.pipeline.IsEmpty() || e.now.Sub(e.unresumed.lastRound) >= commit.MediaWindow
}

// resumeSome gives the next few idle sessions a commit.
func (e *Engine) resumeSome() {
	queue := &e.unresumed
	if queue.waiting == 0 {
		queue.sessions = nil
		return
	}
	queue.lastRound = e.now
	leftForLater := max(queue.waiting-resumesPerCommit, 0)
	for queue.waiting > leftForLater {
		s := queue.sessions[0]
		queue.sessions = queue.sessions[1:]
		if s.owedResume != nil {
			e.resumeIfOwed(s)
			s.snapshotEarly = true
		}
		e.sealIfFull()
	}
	e.seal()
}

package engine

import (
	"fmt"
	"runtime/debug"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
)

// session is a reducer with all that ties it to the journal, the network and the clock.
type session struct {
	id      string
	group   string // its key in roster.groups, if it has one
	machine controller.Machine
	ended   bool
	// skew keeps the session's time from running backwards after the clock was set back.
	skew controller.Time

	entries tape
	content *tape // nil unless it is recorded
	tapping *tapping
	// sinceSnapshot weighs the entries that a restart would have to replay.
	sinceSnapshot int

	legs    map[string][]*route // by participant
	lines   map[string]*line    // of the plain phones among them
	fans    []fan               // forgotten whenever legs change
	gates   []gate
	buffers []*earlyBuffer

	alarm      controller.Time
	alarmIndex int // in the heap, from 1
	held       heldTimers
	owed       *resumption
}

// step is the one path by which anything happens to a session. It returns the event's
// number in the journal, and leaves what followed in e.outcome until the next step.
func (e *Engine) step(s *session, ev *controller.Event) (seq uint64) {
	if seq = e.decide(s, ev); seq != 0 {
		e.act(s)
	}
	return seq
}

// decide is the first half of a step. It returns 0 if the session has failed.
func (e *Engine) decide(s *session, ev *controller.Event) (seq uint64) {
	if e.catchUp(s); s.machine == nil {
		return 0
	}
	seq = s.entries.count + 1
	ev.At = e.now + s.skew
	e.playDue(s)
	if err := e.reduce(s, ev); err != nil {
		e.abandon(s, err)
		return 0
	}
	if s.tapping != nil && (ev.Kind == controller.Join || ev.Kind == controller.Left) {
		s.tapping.version = 0
	}
	if ev.Member != nil {
		e.syncRoutes(s, ev.Who)
	}
	return seq
}

// act is the second half.
func (e *Engine) act(s *session) {
	if len(e.outcome.Actions) > 0 {
		e.apply(s, e.outcome.Actions)
	}
	e.setAlarm(s)
}

// reduce runs the reducer and journals the result. An event that makes it panic is not
// journaled, or every replay would panic too.
func (e *Engine) reduce(s *session, ev *controller.Event) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%s: %v\n%s", ev.Kind, p, debug.Stack())
		}
	}()
	e.outcome.Reset()
	s.machine.Step(ev, &e.outcome)
	return e.journalStep(s, ev)
}

// Decoding any other entry costs a restart about this many packets.
const entryWeight = 32

func (e *Engine) journalStep(s *session, ev *controller.Event) error {
	if s.entries.in != e.commits.open.Index {
		e.commits.open.sessions = append(e.commits.open.sessions, s)
	}
	segment := e.segmentOf(&s.entries)
	before := len(segment.Packed)
	defer func() { e.wind(&s.entries, before); e.commits.open.entries += len(segment.Packed) - before }()
	s.sinceSnapshot += 1 + entryWeight*len(e.outcome.Actions)
	if ev.Kind != controller.PacketIn {
		s.sinceSnapshot += entryWeight
	}
	return segment.AddStep(ev, &e.outcome)
}

// abandon ends a session whose reducer has failed, without asking that reducer.
func (e *Engine) abandon(s *session, fault error) {
	e.Logger.Error("a fault ends this session", "session", s.id, "error", fault)
	e.Metrics.Faults.Inc()
	e.outcome.Reset()
	e.outcome.Add(controller.Action{Kind: controller.SessionChanged, To: controller.Ended, Cause: controller.Fault})
	// These fixed values always encode.
	_ = e.journalStep(s, &controller.Event{Kind: controller.End, At: e.now + s.skew, Cause: controller.Fault})
	s.machine = nil // and no snapshot is taken of it
	e.apply(s, e.outcome.Actions)
}

// retire frees the addresses of a session that has ended. Its id stays known here until History knows that too.
func (e *Engine) retire(s *session) {
	s.ended, s.buffers = true, nil
	e.vacate(s)
	e.countParticipants()
	e.alarms.set(s, never)
	e.Metrics.Sessions.Dec()
	e.afterCommit(func() { delete(e.sessions, s.id) })
}

// wantsSnapshot keeps what a restart replays in proportion to the snapshot itself. A session that
// has come to rest may stay so for long, and there may be very many such, so it is allowed less.
func (s *session) wantsSnapshot() bool {
	if s.machine == nil {
		return false
	}
	allowed := entryWeight * (8 + 2*len(s.legs))
	if s.alarmIndex != 0 {
		allowed *= 16
	}
	return s.ended || s.sinceSnapshot > allowed
}

func (e *Engine) snapshot(s *session) {
	snapshot, err := projector.TakeSnapshot(s.machine, s.entries.count, e.now+s.skew)
	if err != nil {
		e.Logger.Error("no snapshot was taken; a restart will take longer", "session", s.id, "error", err)
		return
	}
	e.segmentOf(&s.entries).Snapshot, s.sinceSnapshot = snapshot, 0
	e.commits.open.size += len(snapshot.State)
}

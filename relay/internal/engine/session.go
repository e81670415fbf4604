package engine

import (
	"fmt"
	"runtime/debug"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/msrp/conceal"
)

// session is a reducer with all that ties it to the journal, the network and the clock.
type session struct {
	id      string
	group   string             // its key in roster.groups, if it has one
	machine controller.Machine // nil after a fault
	ended   bool
	codecs  controller.Codecs // those that its description gives
	// skew is how far the session's time is ahead of the engine's. It keeps that from running
	// backwards when the session is resumed after the clock was set back. It is negative for a late record.
	skew controller.Time

	entries   *commit.Writer
	content   *commit.Writer // nil unless it is recorded
	warranted *commit.Writer // for what a tap records; nil if that stream is damaged
	taps      *sessionTaps

	waitingContent []waitingContent
	lastWarranted  uint64          // the session's entry whose content was written last
	pathSecret     *conceal.Secret // nil until a path has been concealed

	// replayCost weighs the entries since the last snapshot, which a restart would have to replay.
	replayCost int
	// snapshotEarly is set when it is resumed idle. Nobody waits for that batch,
	// and without a snapshot each restart would slow the next.
	snapshotEarly bool

	channels   map[string][]*channel // by participant
	phones     map[string]*plainPhone
	secureLegs map[string]*secureLeg
	fanOuts    []fanOut // forgotten whenever channels change
	gates      []gate
	buffers    []*earlyBuffer

	namedSSRCs map[string]uint32 // by floor: what MCPTT clients have been told of its talker

	deadline     controller.Time
	heapPosition int // from 1; 0 if it has no deadline
	paused       pausedTimers
	owedResume   *resumption
	turn         turn
}

// step is the one path by which anything happens to a session. It returns the event's number in
// the journal, or 0 if the session has failed. What followed is in e.outcome until the next step.
func (e *Engine) step(s *session, ev *controller.Event) (seq uint64) {
	seq = e.decide(s, ev)
	if seq != 0 {
		e.act(s)
	}
	return seq
}

// decide is the first half of a step: it runs the reducer, and journals the event with its actions.
func (e *Engine) decide(s *session, ev *controller.Event) (seq uint64) {
	e.resumeIfOwed(s)
	if s.machine == nil {
		return 0
	}
	seq = s.entries.Count() + 1
	ev.At = e.now + s.skew
	e.playDue(s)
	if ev.Member != nil {
		e.concealPaths(s, ev)
	}
	if err := e.reduce(s, ev); err != nil {
		e.abandon(s, err)
		return 0
	}
	if ev.Member != nil || ev.Kind == controller.Left {
		s.taps = nil
	}
	if ev.Member != nil {
		e.syncChannels(s, ev.Who)
	}
	return seq
}

// act is the second half: it carries out the actions, most of them only after the commit.
func (e *Engine) act(s *session) {
	if len(e.outcome.Actions) > 0 {
		e.apply(s, e.outcome.Actions)
	}
	e.releaseContent(s)
	e.schedule(s)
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

// entryCost is the replayCost of any entry but a packet's, whose cost is 1.
const entryCost = 32

func (e *Engine) journalStep(s *session, ev *controller.Event) error {
	if !e.pipeline.HasWritten(s.entries) {
		e.inOpenBatch = append(e.inOpenBatch, s)
	}
	s.replayCost += 1 + entryCost*len(e.outcome.Actions)
	if ev.Kind != controller.PacketIn {
		s.replayCost += entryCost
	}
	return e.pipeline.AddStep(s.entries, ev, &e.outcome)
}

// abandon ends a session whose reducer has failed, without asking that reducer.
func (e *Engine) abandon(s *session, fault error) {
	e.Logger.Error("a fault ends this session", "session", s.id, "error", fault)
	e.Metrics.Faults.Inc()
	e.outcome.Reset()
	e.outcome.Add(controller.Action{Kind: controller.SessionChanged, To: controller.Ended, Cause: controller.Fault})
	// These fixed values always encode.
	_ = e.journalStep(s, &controller.Event{Kind: controller.End, At: e.now + s.skew, Cause: controller.Fault})
	s.machine = nil
	e.apply(s, e.outcome.Actions)
}

// retire frees the addresses of a session that has ended. Its id stays known here until the store knows that too.
func (e *Engine) retire(s *session) {
	s.ended = true
	s.buffers = nil
	e.releaseContent(s)
	for who, channels := range s.channels {
		e.noteDeparture(channels)
		e.retireSecureLeg(s, who)
	}
	e.vacate(s)
	e.countParticipants()
	e.deadlines.set(s, never)
	e.Metrics.Sessions.Dec()
	e.pipeline.AfterCommit(func() { delete(e.sessions, s.id) })
}

// wantsSnapshot keeps what a restart replays in proportion to the snapshot itself. A session with no
// timer running may stay so for long, and there may be very many such, so it is allowed less.
func (s *session) wantsSnapshot() bool {
	if s.machine == nil {
		return false
	}
	allowed := entryCost * (8 + 2*len(s.channels))
	if s.heapPosition != 0 {
		allowed *= 16
	}
	if s.snapshotEarly {
		allowed /= 4
	}
	return s.ended || s.replayCost > allowed
}

func (e *Engine) snapshot(s *session) {
	snapshot, err := projector.TakeSnapshot(s.machine, s.entries.Count(), e.now+s.skew)
	if err != nil {
		e.Logger.Error("no snapshot was taken; a restart will take longer", "session", s.id, "error", err)
		return
	}
	e.pipeline.AddSnapshot(s.entries, snapshot)
	s.replayCost = 0
	s.snapshotEarly = false
}

// floorRef names one floor of a session.
type floorRef struct {
	session *session
	floor   string
}

func (f floorRef) status() controller.FloorStatus {
	if f.session.ended {
		return controller.FloorStatus{State: controller.Ended}
	}
	return f.session.machine.Floor(f.floor)
}

// floorIDs yields the id of each of the session's floors. The first has none.
func (s *session) floorIDs(yield func(string) bool) {
	if !yield("") {
		return
	}
	for _, f := range s.machine.Session().Floors {
		if !yield(f.ID) {
			return
		}
	}
}

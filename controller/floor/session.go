// Package floor is the Controlling PoC Function: a G machine for each floor of a session,
// and a P machine for each participant on it.
//
// Each state has a file, g_*.go or p_*.go. Clause numbers are those of the OMA PoC User Plane;
// rulings, which settle what it leaves open, are listed in docs/conformance.md. MCPTT clients share the same
// machines, and dialect.go has all that the states do differently for them.
//
// A floor has one holder at most, and only the holder's media is relayed; invariants_test.go checks these
// and the other invariants. Start with session.Step, then dispatch.go.
package floor

import (
	"hash/crc32"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
)

// New returns the reducer of a session that has yet to open.
func New() controller.Machine { return &session{} }

// session is the whole state. Its exported fields are the snapshot; link derives the rest.
type session struct {
	Spec    *controller.Session `json:"session"`
	Phase   controller.State    `json:"phase,omitempty"` // empty until the release begins
	Opened  controller.Time     `json:"opened"`
	Now     controller.Time     `json:"now"`
	Joins   int                 `json:"joins,omitempty"`
	Members []*member           `json:"members,omitempty"` // in the order of joining
	Floors  []*floor            `json:"floors"`
	Timers  timers.Set          `json:"timers,omitempty"`

	Emergency *controller.Emergency `json:"emergency,omitempty"`

	byID map[string]*member
	ssrc uint32 // the server's own

	// Of the step in progress:
	event *controller.Event
	out   *controller.Outcome
}

func (s *session) Step(ev *controller.Event, out *controller.Outcome) {
	s.event = ev
	s.out = out
	s.Now = max(s.Now, ev.At)
	if ev.Kind != controller.PacketIn {
		// Any event but a packet may change who listens. Always forgetting is safer than listing which do.
		for _, f := range s.Floors {
			f.audiences = nil
		}
	}
	switch {
	case s.Spec == nil && ev.Kind == controller.Open:
		s.open(ev.Session)
	case s.Spec != nil && s.Phase != controller.Ended && ev.Kind == controller.End:
		s.end(ev.Cause)
	case s.Spec == nil || s.Phase != "":
		s.discard(ev, controller.SessionReleased)
	default:
		s.stepLive(ev)
	}
}

func (s *session) stepLive(ev *controller.Event) {
	switch ev.Kind {
	case controller.PacketIn, controller.MessageIn, controller.ChunkIn, controller.ReportIn:
		s.onInput(ev)
	case controller.TimerFired:
		s.onTimer(ev)
	case controller.Join:
		s.onJoin(ev)
	case controller.Update, controller.Leave, controller.Left:
		s.onMembership(ev)
	case controller.Congestion:
		s.onCongestion(ev)
	case controller.StartEmergency:
		s.onStartEmergency(ev)
	case controller.AcknowledgeEmergency:
		s.onAcknowledgeEmergency(ev)
	case controller.EndEmergency:
		s.onEndEmergency(ev)
	case controller.CancelQueued:
		s.onCancelQueued(ev)
	case controller.Release:
		s.release(ev.Cause)
	case controller.Delayed:
		s.Timers.Restart(ev.Gap.From, s.Now)
	case controller.Resume:
		s.onResume(ev.Gap.From)
	case controller.Transport:
	default:
		s.discard(ev, controller.NoProcedure)
	}
}

// open starts every floor idle, with T4 running (6.4.4.1.1).
func (s *session) open(spec *controller.Session) {
	s.Spec = spec
	s.Opened = s.Now
	for range 1 + len(spec.Floors) {
		s.Floors = append(s.Floors, &floor{State: controller.Idle})
	}
	s.link()
	for _, f := range s.Floors {
		f.startInactivity()
	}
}

// release is stage 1: nothing more is sent to anyone (6.4.4.6.1).
func (s *session) release(cause controller.Cause) {
	for _, f := range s.Floors {
		for len(f.Queue) > 0 {
			f.dequeue(f.Queue[0].Who, controller.SessionReleased)
		}
		if f.holder != nil {
			f.closeBurst(controller.Releasing, controller.SessionReleased)
		}
	}
	s.releaseEmergency()
	s.enterPhase(controller.Releasing, cause)
}

// end is stage 2 (6.4.4.7.1). It relies on no other state, so it can also end a session after a fault.
func (s *session) end(cause controller.Cause) { s.enterPhase(controller.Ended, cause) }

func (s *session) enterPhase(phase controller.State, cause controller.Cause) {
	s.Phase = phase
	s.Timers = nil
	s.out.Add(controller.Action{Kind: controller.SessionChanged, To: phase, Cause: cause})
}

// discard records input that changes nothing (ruling 5).
func (s *session) discard(ev *controller.Event, cause controller.Cause) {
	if ev.Kind == controller.PacketIn {
		s.out.Fate = cause
		return
	}
	s.out.Add(controller.Action{Kind: controller.Discard, Who: ev.Who, Floor: ev.Floor, Cause: cause})
	if ev.Kind == controller.ChunkIn {
		s.out.Add(controller.Action{
			Kind:   controller.Respond,
			Who:    ev.Who,
			Floor:  ev.Floor,
			Cause:  cause,
			Status: statusForbidden,
		})
	}
}

func (s *session) floor(id string) *floor {
	for _, f := range s.Floors {
		if f.id == id {
			return f
		}
	}
	return nil
}

// link rebuilds what a snapshot leaves out.
func (s *session) link() {
	s.ssrc = crc32.ChecksumIEEE([]byte(s.Spec.ID))
	s.byID = make(map[string]*member, len(s.Members))
	for _, m := range s.Members {
		s.byID[m.ID] = m
	}
	for i, f := range s.Floors {
		if i > 0 {
			f.id = s.Spec.Floors[i-1].ID
		}
		f.session = s
		f.index = i
		f.rules = s.Spec.Rules(f.id)
		f.scale = f.rules.Scale()
		f.holder = s.byID[f.Burst.Holder]
		f.hasRTP = f.rules.Carries(controller.RTP)
		f.hasMSRP = f.rules.Carries(controller.MSRP)
	}
}

func (s *session) Due() (controller.Deadline, bool) { return s.Timers.Due() }

func (s *session) Session() *controller.Session { return s.Spec }

func (s *session) Snapshot() any { return s }

func (s *session) Restore(decode func(into any) error) error {
	*s = session{}
	if err := decode(s); err != nil {
		return err
	}
	s.link()
	return nil
}

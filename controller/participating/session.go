// Package participating is the Participating PoC Function (6.3.5). It stands between handsets
// and the relay that controls their floors, and passes on what each sends to the other.
//
// It decides only two things: who is sent a packet that crossed once for many handsets
// (Media Traffic Optimisation), and when a pre-established session is in a call.
//
// It never answers a handset for the controlling relay. Start with session.Step, then forward.go.
package participating

import (
	"cmp"
	"hash/crc32"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
)

// New returns the reducer of a participating session that has yet to open.
func New() controller.Machine { return &session{} }

// session is the whole state. Its exported fields are the snapshot; link derives the rest.
type session struct {
	Spec     *controller.Session `json:"session"`
	Phase    controller.State    `json:"phase,omitempty"` // empty until the release begins
	Opened   controller.Time     `json:"opened"`
	Now      controller.Time     `json:"now"`
	Handsets []*handset          `json:"handsets,omitempty"` // in the order of joining
	Timers   timers.Set          `json:"timers,omitempty"`

	byID    map[string]*handset
	ssrc    uint32              // the server's own, for Connect and Disconnect
	out     *controller.Outcome // of the step in progress
	scratch []string
}

func (s *session) Step(ev *controller.Event, out *controller.Outcome) {
	s.out = out
	s.Now = max(s.Now, ev.At)
	switch {
	case s.Spec == nil && ev.Kind == controller.Open:
		s.Spec = ev.Session
		s.Opened = s.Now
		s.link()
	case s.Spec != nil && s.Phase != controller.Ended && ev.Kind == controller.End:
		s.enterPhase(controller.Ended, ev.Cause)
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
	case controller.Release:
		s.enterPhase(controller.Releasing, ev.Cause)
	case controller.Delayed:
		s.Timers.Restart(ev.Gap.From, s.Now)
	case controller.Resume:
		s.onResume()
	case controller.Transport:
	default:
		s.discard(ev, controller.NoProcedure)
	}
}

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
		s.respond(ev, statusForbidden, cause)
	}
}

// link rebuilds what a snapshot leaves out.
func (s *session) link() {
	s.ssrc = crc32.ChecksumIEEE([]byte(s.Spec.ID))
	s.byID = make(map[string]*handset, len(s.Handsets))
	for _, h := range s.Handsets {
		s.byID[h.Own.ID] = h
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

func (s *session) Member(id string) (controller.MemberView, bool) {
	_, side := s.find(id)
	if side == nil {
		return controller.MemberView{}, false
	}
	return s.view(side), true
}

func (s *session) view(side *side) controller.MemberView {
	return controller.MemberView{Member: side.Member, State: cmp.Or(s.Phase, side.State)}
}

func (s *session) Floor(string) controller.FloorStatus {
	return controller.FloorStatus{State: cmp.Or(s.Phase, controller.Forwarding), Queue: []string{}}
}

func (s *session) View() controller.View {
	v := controller.View{
		Session: *s.Spec, FloorStatus: s.Floor(""),
		Opened: s.Opened, Updated: s.Now, Participants: []controller.MemberView{}, Running: slices.Clone(s.Timers),
	}
	for _, h := range s.Handsets {
		v.Participants = append(v.Participants, s.view(&h.Own))
		if h.Leg != nil {
			v.Participants = append(v.Participants, s.view(h.Leg))
		}
	}
	for _, f := range s.Spec.Floors {
		v.Floors = append(v.Floors, controller.FloorView{
			Floor:        f,
			FloorStatus:  v.FloorStatus,
			Participants: []controller.SeatView{},
		})
	}
	return v
}

package floor

import (
	"cmp"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

func (s *session) Member(id string) (controller.MemberView, bool) {
	m := s.byID[id]
	if m == nil {
		return controller.MemberView{}, false
	}
	return controller.MemberView{Member: m.Member, State: s.Floors[0].stateOf(m)}, true
}

func (s *session) View() controller.View {
	v := controller.View{
		Session: *s.Spec, FloorStatus: s.Floors[0].view(), Opened: s.Opened, Updated: s.Now,
		Participants: make([]controller.MemberView, len(s.Members)), Running: slices.Clone(s.Timers),
	}
	for i, m := range s.Members {
		v.Participants[i], _ = s.Member(m.ID)
	}
	for i, f := range s.Floors[1:] {
		further := controller.FloorView{
			Floor:        s.Spec.Floors[i],
			FloorStatus:  f.view(),
			Participants: []controller.SeatView{},
		}
		for m := range f.members() {
			further.Participants = append(further.Participants, controller.SeatView{ID: m.ID, State: f.stateOf(m)})
		}
		v.Floors = append(v.Floors, further)
	}
	return v
}

func (s *session) Floor(id string) controller.FloorStatus {
	return cmp.Or(s.floor(id), s.Floors[0]).view()
}

func (f *floor) view() controller.FloorStatus {
	status := controller.FloorStatus{State: cmp.Or(f.session.Phase, f.State), Queue: []string{}}
	if f.index == 0 {
		status.Emergency = f.session.Emergency
	}
	if f.session.Phase != "" || f.holder == nil {
		return status
	}
	status.Holder = new(f.holder.ID)
	status.Priority = f.Burst.level()
	status.Since = f.Burst.Since
	for _, r := range f.Queue {
		status.Queue = append(status.Queue, r.Who)
	}
	return status
}

package floor

import (
	"iter"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
)

// floor is one G machine.
type floor struct {
	State       controller.State `json:"state"`
	Burst       burst            `json:"burst,omitempty"`
	Queue       []request        `json:"queue,omitempty"`
	IdleRepeats int              `json:"idle_repeats,omitempty"`

	Announcements uint16 `json:"announcements,omitempty"` // the last sequence number that MCPTT clients were sent
	Broadcaster   string `json:"broadcaster,omitempty"`   // the URI of the one who talks in a broadcast

	session         *session
	index           int
	id              string
	rules           *controller.FloorRules
	hasRTP, hasMSRP bool
	holder          *member
	audiences       []audience
	scale           controller.PriorityScale
	numbered        bool // the announcement under way has taken its sequence number
}

// moveTo changes G's state and records why.
func (f *floor) moveTo(state controller.State, cause controller.Cause) {
	change := controller.Action{Kind: controller.FloorChanged, Cause: cause, From: f.State, To: state}
	f.recordRanked(change, f.holder, f.Burst.rank)
	f.State = state
}

func (f *floor) record(a controller.Action) {
	a.Floor = f.id
	f.session.out.Add(a)
}

func (f *floor) discard(m *member, cause controller.Cause) {
	f.record(controller.Action{Kind: controller.Discard, Who: m.ID, Cause: cause})
}

// members yields the participants on this floor, in the order of joining.
func (f *floor) members() iter.Seq[*member] {
	return func(yield func(*member) bool) {
		for _, m := range f.session.Members {
			if f.participant(m).Present && !yield(m) {
				return
			}
		}
	}
}

func (f *floor) headcount() (n int) {
	for range f.members() {
		n++
	}
	return n
}

// alone reports whether m has nobody to talk to.
func (f *floor) alone(m *member) bool {
	for other := range f.members() {
		if other != m {
			return false
		}
	}
	return true
}

func (f *floor) start(timer controller.Timer, length controller.Duration) {
	f.session.Timers.Start(timers.Key{Timer: timer, Floor: f.id}, f.session.Now, length.Value())
}

func (f *floor) stop(names ...controller.Timer) {
	for _, timer := range names {
		f.session.Timers.Stop(timers.Key{Timer: timer, Floor: f.id})
	}
}

func (f *floor) left(timer controller.Timer) (time.Duration, bool) {
	return f.session.Timers.Left(timers.Key{Timer: timer, Floor: f.id}, f.session.Now)
}

func (f *floor) startFor(m *member, timer controller.Timer, length controller.Duration) {
	f.session.Timers.Start(timers.Key{Timer: timer, Floor: f.id, Who: m.ID}, f.session.Now, length.Value())
}

func (f *floor) stopFor(m *member, timer controller.Timer) {
	f.session.Timers.Stop(timers.Key{Timer: timer, Floor: f.id, Who: m.ID})
}

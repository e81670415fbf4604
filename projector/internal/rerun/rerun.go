// Package rerun plays a session's recorded input to a reducer with other settings, and finds the
// first decision that differs from the record.
//
// With no setting changed, it makes the recorded decisions at the recorded times. Start with Run.Add.
package rerun

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/timeline"
)

// Settings are what a rerun changes. The maps are by participant id.
type Settings struct {
	Session  controller.Session
	Priority map[string]mbcp.Priority // what they are allowed, and what they ask for
	Queuing  map[string]bool
	// MCPriority is Priority on MCPTT's scale, for MCPTT clients alone. It wins where both are given.
	MCPriority map[string]uint8
}

// Decision is an action that changes who talks or waits, with its entry.
type Decision struct {
	Seq    uint64            `json:"seq"`
	At     controller.Time   `json:"at"`
	Action controller.Action `json:"action"`
}

// Run is fed a controlling session's entries in order.
type Run struct {
	Settings
	// Real runs the record under today's rules, whose timers show which deadlines have not changed.
	Real projector.Session

	machine        controller.Machine
	outcome        controller.Outcome
	now            controller.Time
	seq            uint64
	timeline       timeline.Builder
	recorded, made []Decision
}

// Add takes the next entry.
func (r *Run) Add(e *journal.Entry) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: the rules cannot run entry %d: %v", journal.ErrDamaged, e.Seq, p)
		}
	}()
	if projector.Restates(e) {
		return r.onRestated(e)
	}
	if e.Event != nil {
		r.onEvent(*e.Event)
	} else if e.Action != nil && decides(e.Action) {
		r.recorded = append(r.recorded, Decision{e.Seq, e.At, *e.Action})
	}
	return r.Real.Apply(e)
}

// onRestated starts from the recorded state where retention has left off, and changes the settings from there on.
func (r *Run) onRestated(e *journal.Entry) error {
	if err := r.Real.Apply(e); err != nil {
		return err
	}
	ev := r.change(*e.Event)
	r.now = r.Real.At
	if ev.Kind == controller.Open {
		ev.Session = &r.Session
		if err := r.restore(ev.Gap.State); err != nil {
			return err
		}
	} else {
		update := controller.Event{Kind: controller.Update, At: r.now, Who: ev.Who, Member: ev.Member}
		r.machine.Step(&update, new(controller.Outcome))
	}
	r.addToTimeline(journal.Entry{Event: &ev})
	return nil
}

// restore puts the changed session into the state before the reducer derives anything from it.
func (r *Run) restore(state []byte) error {
	r.machine = floor.New()
	return r.machine.Restore(func(into any) error {
		if err := journal.Unmarshal(state, into); err != nil {
			return err
		}
		*r.machine.Session() = r.Session
		return nil
	})
}

func decides(a *controller.Action) bool {
	switch a.Kind {
	case controller.Send:
		_, denies := a.Message.Message.(mbcp.Deny)
		return denies
	case controller.FloorChanged, controller.ParticipantChanged, controller.SessionChanged,
		controller.Enqueue, controller.Dequeue:
		return true
	}
	return false
}

func (r *Run) onEvent(ev controller.Event) {
	if r.machine == nil {
		r.machine = floor.New()
		ev.Session = &r.Session
		r.step(ev)
		return
	}
	until := ev.At
	if ev.Gap != nil {
		until = ev.Gap.From // no timer fires in a gap
	}
	r.fireChangedTimers(until)
	if ev.Kind != controller.TimerFired {
		r.step(r.change(ev))
	} else if due, running := r.machine.Due(); running && r.unchanged(due) && due.Event(ev.At) == ev {
		r.step(ev)
	}
}

// fireChangedTimers fires timers on their deadlines. One that the real session had too is left to
// its recorded firing, which came a moment late and maybe after other input.
func (r *Run) fireChangedTimers(until controller.Time) {
	for {
		due, running := r.machine.Due()
		if !running || due.At > until || r.unchanged(due) {
			return
		}
		r.step(due.Event(max(due.At, r.now)))
	}
}

func (r *Run) unchanged(due controller.Deadline) bool {
	recorded, running := r.Real.Machine.Due()
	return running && (recorded == due || slices.Contains(r.Real.Machine.View().Running, due))
}

func (r *Run) change(ev controller.Event) controller.Event {
	priority, hasPriority := r.Priority[ev.Who]
	if ev.Member != nil {
		ev.Member = new(*ev.Member)
		if queuing, changed := r.Queuing[ev.Member.ID]; changed {
			ev.Member.Queuing = queuing
		}
		if priority, changed := r.Priority[ev.Member.ID]; changed {
			ev.Member.MaxPriority = priority
			ev.Member.ImplicitPriority = priority
		}
		if number, changed := r.number(ev.Member.ID, ""); changed && ev.Member.Protocol == controller.ProtocolMCPTT {
			ev.Member.MCPriority = number
		}
	}
	if request, asks := ev.Message.Message.(mbcp.Request); asks && hasPriority {
		request.Priority = priority
		ev.Message.Message = request
	}
	if request, asks := ev.MCPTT.Message.(mcptt.Request); asks {
		if number, changed := r.number(ev.Who, ev.Floor); changed {
			request.HasPriority = true
			request.Priority = number
			ev.MCPTT.Message = request
		}
	}
	return ev
}

// number returns the priority that an MCPTT client is to have, if that changes.
func (r *Run) number(who, floorID string) (number uint8, changed bool) {
	if number, given := r.MCPriority[who]; given {
		return number, true
	}
	level, given := r.Priority[who]
	return cmp.Or(r.Session.Rules(floorID), &r.Session.FloorRules).Scale().Number(level), given
}

func (r *Run) step(ev controller.Event) {
	r.outcome.Reset()
	r.now = max(r.now, ev.At)
	r.machine.Step(&ev, &r.outcome)
	r.addToTimeline(journal.Entry{Event: &ev, Fate: r.outcome.Fate, Listeners: len(r.outcome.Listeners)})
	for i := range r.outcome.Actions {
		a := &r.outcome.Actions[i]
		r.addToTimeline(journal.Entry{Action: a})
		if decides(a) {
			r.made = append(r.made, Decision{r.seq, r.now, *a})
		}
	}
}

func (r *Run) addToTimeline(e journal.Entry) {
	r.seq++
	e.Seq = r.seq
	e.At = r.now
	_ = r.timeline.Add(&e) // it refuses only a session that does not open, and so does Real
}

// Finish returns the hypothetical timeline, and the first pair of decisions that differ. Both are nil if
// none do. If they were not made at the same time, only the earlier is returned.
func (r *Run) Finish() (hypothetical *timeline.Timeline, recorded, made *Decision) {
	i := 0
	for i < min(len(r.recorded), len(r.made)) && alike(r.recorded[i], r.made[i]) {
		i++
	}
	if i < len(r.recorded) {
		recorded = &r.recorded[i]
	}
	if i < len(r.made) {
		made = &r.made[i]
	}
	switch {
	case recorded == nil || made == nil:
	case recorded.At < made.At:
		made = nil
	case recorded.At > made.At:
		recorded = nil
	}
	return r.timeline.Finish(), recorded, made
}

// alike compares decisions without their priority and reason, which can differ without changing who talks
// when.
func alike(a, b Decision) bool {
	for _, d := range []*Decision{&a, &b} {
		d.Seq = 0
		d.Action.Priority = 0
		d.Action.MCPriority = 0
		d.Action.Cause = ""
		d.Action.Message = mbcp.Packet{}
		d.Action.MCPTT = mcptt.Packet{}
	}
	return a == b
}

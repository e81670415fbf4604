// Package client is the U machine: what a handset does about one floor. It follows clause 6.2.5 of
// the OMA PoC user plane, and the queuing clauses (6.2.x) where queuing was negotiated.
//
// The first event is Open, and Established or a Connect then starts the call. An outcome's Fate is
// Relayed for media that the handset is to send or render, and otherwise says why not. The machine
// pays no heed to an event's Who and Floor, so it can also be fed from a server's journal.
//
// Each state has a file, and mcptt.go and mcptt_offer.go have what an MCPTT client does differently.
// Start with machine.handle, which picks the procedure for an event.
package client

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// New returns a machine that awaits its Open.
func New() controller.Machine {
	return &machine{state: state{U: controller.StartStop}}
}

type machine struct {
	state
	out *controller.Outcome // that of the step under way
}

type state struct {
	Description    controller.Session       `json:"session"`
	Self           controller.Member        `json:"self"`
	SSRC           uint32                   `json:"ssrc"`
	Lengths        controller.HandsetTimers `json:"lengths"`
	PreEstablished bool                     `json:"pre_established,omitempty"`
	Opened         controller.Time          `json:"opened"`
	Now            controller.Time          `json:"now"`
	Ended          bool                     `json:"ended,omitempty"`

	U      controller.State `json:"state"`
	Timers timers.Set       `json:"timers,omitempty"`
	Call   call             `json:"call"`
}

// A call is what a pre-established session forgets between a Disconnect and the next Connect.
type call struct {
	Stored    []mbcp.Packet `json:"stored,omitempty"` // what came ahead of the 200 OK
	Connected bool          `json:"connected,omitempty"`
	ID        string        `json:"id,omitempty"`     // as Connect gave it
	Talker    string        `json:"talker,omitempty"` // the URI in the last Taken
	ToldIdle  bool          `json:"told_idle,omitempty"`
	Firings   int           `json:"firings,omitempty"` // of the timer that repeats a message in this state
	Burst     burst         `json:"burst"`

	MCPTT       mcpttCall      `json:"mcptt,omitempty"`
	StoredMCPTT []mcptt.Packet `json:"stored_mcptt,omitempty"`
}

// A burst is the user's own, from the request to the release.
type burst struct {
	Priority  mbcp.Priority `json:"priority,omitempty"`
	Timestamp uint64        `json:"timestamp,omitempty"`
	Confirmed bool          `json:"confirmed,omitempty"` // a Granted has come
	NoMargin  bool          `json:"no_margin,omitempty"` // T17 marks the very end of the time
	Segment   int           `json:"segment,omitempty"`   // packets left of the limited segment
	HasLast   bool          `json:"has_last,omitempty"`
	LastSeq   uint16        `json:"last_seq,omitempty"`
	Insists   bool          `json:"insists,omitempty"`

	// Of an MCPTT client:
	MCPriority uint8  `json:"mc_priority,omitempty"`
	KeepsPlace bool   `json:"keeps_place,omitempty"` // the user waits in the queue without holding the button
	Offered    uint16 `json:"offered,omitempty"`     // the seconds of the grant that T132 runs for
}

func (u *machine) Step(ev *controller.Event, out *controller.Outcome) {
	u.Now = ev.At
	u.out = out
	if isKeepAlive(ev) {
		out.Fate = controller.KeepAlive
		return
	}
	u.handle(ev)
}

func (u *machine) handle(ev *controller.Event) {
	switch {
	case u.Ended:
		u.discard(ev, controller.NotInSession)
	case !ev.MCPTT.IsZero():
		u.onMCPTT(ev)
	case ev.Kind == controller.EmergencySignalled && u.speaksMCPTT():
		u.Call.MCPTT.Signalled = indicatorOf(ev.Emergency)
	case ev.Kind == controller.TimerFired && !u.running(ev.Timer):
		u.discard(ev, controller.NoProcedure)
	case ev.Kind == controller.TimerFired:
		u.stop(ev.Timer)
		u.runProcedure(ev)
	default:
		u.runProcedure(ev)
	}
}

// runProcedure runs the procedure for ev, or discards it if there is none.
func (u *machine) runProcedure(ev *controller.Event) {
	if u.inAnyState(ev) {
		return
	}
	if !u.inPresentState(ev) {
		u.discard(ev, controller.NoProcedure)
	}
}

// inPresentState reports, as does each state's function, whether there is a procedure for ev.
func (u *machine) inPresentState(ev *controller.Event) bool {
	switch u.U {
	case controller.StartStop:
		return u.inStartStop(ev)
	case controller.HasNoPermission:
		return u.inHasNoPermission(ev)
	case controller.PendingRequest:
		return u.inPendingRequest(ev)
	case controller.HasPermission:
		return u.inHasPermission(ev)
	case controller.PendingRelease:
		return u.inPendingRelease(ev)
	case controller.PendingRevoke:
		return u.inPendingRevoke(ev)
	case controller.LimitedSegment:
		return u.inLimitedSegment(ev)
	case controller.Queued:
		return u.whileKeepingPlace(ev) || u.inQueued(ev)
	}
	return false
}

func (u *machine) Due() (controller.Deadline, bool) { return u.Timers.Due() }

func (u *machine) Session() *controller.Session { return &u.Description }

func (u *machine) Member(id string) (controller.MemberView, bool) {
	if id != u.Self.ID {
		return controller.MemberView{}, false
	}
	return controller.MemberView{Member: u.Self, State: u.U}, true
}

func (u *machine) View() controller.View {
	return controller.View{
		Session:      u.Description,
		FloorStatus:  u.Floor(""),
		Opened:       u.Opened,
		Updated:      u.Now,
		Participants: []controller.MemberView{{Member: u.Self, State: u.U}},
		Running:      slices.Clone(u.Timers),
	}
}

// Floor is the floor as the handset believes it to be. It knows another talker by URI alone.
func (u *machine) Floor(string) controller.FloorStatus {
	status := controller.FloorStatus{State: controller.Idle, Queue: []string{}}
	self, talker := u.Self.ID, u.Call.Talker
	switch {
	case u.Ended:
		status.State = controller.Ended
	case u.U == controller.Releasing:
		status.State = controller.Releasing
	case u.U == controller.HasPermission || u.U == controller.LimitedSegment:
		status.State = controller.Taken
		status.Holder = &self
	case u.U == controller.PendingRevoke:
		status.State = controller.PendingRevoke
		status.Holder = &self
	case talker != "":
		status.State = controller.Taken
		status.Holder = &talker
	case u.running(controller.T13):
		status.State = controller.Taken
	}
	if u.U == controller.Queued {
		status.Queue = []string{self}
	}
	return status
}

func (u *machine) Snapshot() any { return &u.state }

func (u *machine) Restore(decode func(into any) error) error {
	var restored state
	if err := decode(&restored); err != nil {
		return err
	}
	u.state = restored
	return nil
}

package engine

import (
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// outgoing is a floor message that waits for its entry to be durable.
type outgoing struct {
	port     uint16
	to       netip.AddrPort
	datagram []byte
}

// toPhone is one that goes to the U machine of a plain phone instead.
type toPhone struct {
	line   *line
	action controller.Action
}

// apply does at once what only narrows or delays the traffic, and holds the rest for the commit.
func (e *Engine) apply(s *session, actions []controller.Action) {
	// Nothing waits on a discard, so noise cannot force a commit.
	if !slices.ContainsFunc(actions, func(a controller.Action) bool { return a.Kind != controller.Discard }) {
		return
	}
	actions = slices.Clone(actions)
	messages, told := e.address(s, actions)
	decided := e.now
	e.afterCommit(func() {
		for _, m := range messages {
			e.Network.Send(m.port, m.to, m.datagram)
		}
		e.Metrics.Sent.Add(float64(len(messages)))
		for _, a := range actions {
			e.report(s, a, decided)
		}
		for _, m := range told {
			m.line.Enqueue(m.action)
		}
	})
	for _, a := range actions {
		e.track(s, a)
	}
	for _, a := range actions {
		e.finishRelease(s, a)
	}
}

// address encodes the messages among the actions, each distinct one once.
func (e *Engine) address(s *session, actions []controller.Action) (messages []outgoing, told []toPhone) {
	var (
		last     mbcp.Packet
		datagram []byte
		err      error
	)
	for i := range actions {
		a := &actions[i]
		if a.Kind != controller.Send {
			continue
		}
		if a.Message != last {
			last = a.Message
			datagram, err = last.MarshalBinary()
		}
		switch r := s.route(a.Who, a.Floor, controller.MBCP); {
		case r == nil:
		case r.line != nil:
			told = append(told, toPhone{r.line, *a})
		case err == nil && r.remote.IsValid():
			messages = append(messages, outgoing{r.port, r.remote, datagram})
		}
	}
	return messages, told
}

// track keeps the engine's own bookkeeping in line with a decision.
func (e *Engine) track(s *session, a controller.Action) {
	switch {
	case a.Kind == controller.FloorChanged:
		e.holdTimers(s, a.To == controller.Taken || a.To == controller.PendingRevoke)
		if a.To == controller.Taken {
			e.closeGate(s, a.Floor)
		}
		if a.To == controller.Idle {
			s.fans = nil
			s.dropBuffer(a.Floor)
		}
	case a.Kind == controller.PlayBuffer:
		e.closeGate(s, a.Floor)
		s.startPlayout(a.Floor, a.Delay.Value())
	case a.Kind == controller.DropBuffer:
		s.dropBuffer(a.Floor)
	case a.Kind == controller.ParticipantChanged && a.To == controller.Ended:
		e.dropMember(s, a.Who)
		e.countParticipants()
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		e.retire(s)
	}
}

// finishRelease takes the second stage of a release. No control plane of ours needs a pause between the two.
func (e *Engine) finishRelease(s *session, a controller.Action) {
	if a.To != controller.Releasing || s.ended {
		return
	}
	next := controller.Event{Cause: a.Cause, Who: a.Who}
	switch a.Kind {
	case controller.ParticipantChanged:
		next.Kind = controller.Left
	case controller.SessionChanged:
		next.Kind = controller.End
	default:
		return
	}
	first := e.outcome // whoever caused stage 1 has yet to read it
	e.outcome = controller.Outcome{}
	e.step(s, &next)
	e.outcome = first
}

// report tells the metrics, the log and the observers of an action that is durable.
func (e *Engine) report(s *session, a controller.Action, decided controller.Time) {
	_, denied := a.Message.Message.(mbcp.Deny)
	switch {
	case denied:
		e.Metrics.Denials.WithLabelValues(string(a.Cause)).Inc()
	case a.Kind == controller.FloorChanged && a.To == controller.Taken:
		e.Metrics.Grants.Inc()
		e.Metrics.AccessTime.Observe(e.now.Sub(decided).Seconds())
	case a.Kind == controller.FloorChanged && a.To == controller.PendingRevoke:
		e.Metrics.Revocations.WithLabelValues(string(a.Cause)).Inc()
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		e.Logger.Info("session ended", "session", s.id, "cause", a.Cause)
	}
	for _, observe := range e.Observers {
		observe(s.id, a)
	}
}

package engine

import (
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// outbox holds the floor messages of one step until its entries are durable.
type outbox struct {
	datagrams []addressedDatagram
	// A plain phone is sent none. They go to the U machine that the relay runs for it.
	toPhones []phoneMessage
}

type addressedDatagram struct {
	port  uint16
	to    netip.AddrPort
	bytes []byte
	srtp  *secureLine
}

type phoneMessage struct {
	phone  *plainPhone
	action controller.Action
}

// apply carries out a step's actions. Floor messages and notices wait for the commit. What only stops or
// holds back traffic, such as a gate or the removal of a route, takes effect at once.
func (e *Engine) apply(s *session, actions []controller.Action) {
	// Nothing waits on a discard, so noise cannot force a commit.
	if !slices.ContainsFunc(actions, func(a controller.Action) bool { return a.Kind != controller.Discard }) {
		return
	}
	e.decisions++
	actions = slices.Clone(actions)
	messages := s.outboxOf(actions)
	decidedAt := e.now
	e.pipeline.AfterCommit(func() {
		e.send(messages)
		e.report(s, actions, decidedAt)
	})
	for _, a := range actions {
		e.track(s, a)
	}
	for _, a := range actions {
		e.finishRelease(s, a)
	}
}

// outboxOf encodes the messages among the actions, and finds where each goes. A run of equal ones is encoded once.
func (s *session) outboxOf(actions []controller.Action) (out outbox) {
	var (
		encoded  floorMessage
		datagram []byte
		err      error
	)
	for i := range actions {
		a := &actions[i]
		if a.Kind != controller.Send {
			continue
		}
		if message := (floorMessage{a.Message, a.MCPTT}); message != encoded {
			encoded = message
			datagram, err = a.Datagram()
		}
		switch c := s.channel(a.Who, a.Floor, controller.MBCP); {
		case c == nil:
		case c.phone != nil:
			out.toPhones = append(out.toPhones, phoneMessage{c.phone, *a})
		case err == nil && c.IsLatched():
			own := s.nameSecureStream(a, datagram)
			out.datagrams = append(out.datagrams, addressedDatagram{c.Port, c.Remote, own, c.srtp})
		}
	}
	return out
}

func (e *Engine) send(messages outbox) {
	for _, d := range messages.datagrams {
		e.sent += uint64(e.sendRTCP(d.srtp, d.port, d.to, d.bytes))
	}
	for _, m := range messages.toPhones {
		m.phone.Enqueue(m.action)
	}
}

// report tells the metrics, the log and the observers of actions that are durable.
func (e *Engine) report(s *session, actions []controller.Action, decidedAt controller.Time) {
	for i := range actions {
		a := &actions[i]
		_, denied := a.Message.Message.(mbcp.Deny)
		switch {
		case denied:
			e.Metrics.Denials.WithLabelValues(string(a.Cause)).Inc()
		case a.Kind == controller.FloorChanged && a.To == controller.Taken:
			e.Metrics.Grants.Inc()
			e.Metrics.AccessTime.Observe(e.now.Sub(decidedAt).Seconds())
		case a.Kind == controller.FloorChanged && a.To == controller.PendingRevoke:
			e.Metrics.Revocations.WithLabelValues(string(a.Cause)).Inc()
		case a.Kind == controller.EmergencyChanged:
			e.reportEmergency(s, a)
		case a.Kind == controller.SessionChanged && a.To == controller.Ended:
			e.Logger.Info("session ended", "session", s.id, "cause", a.Cause)
		}
	}
	e.Notify(Notice{Session: s.id, Actions: actions})
}

// track keeps the engine's own bookkeeping in line with a decision.
func (e *Engine) track(s *session, a controller.Action) {
	s.noteNamedSSRC(&a)
	switch {
	case a.Kind == controller.FloorChanged:
		talkTimeAtStake := a.To == controller.Taken || a.To == controller.PendingRevoke
		e.pauseTimers(s, talkTimeAtStake)
		if a.To == controller.Taken {
			s.closeGate(a.Floor, e.pipeline.OpenIndex())
		}
		if a.To == controller.Idle {
			s.fanOuts = nil
			s.dropBuffer(a.Floor)
		}
	case a.Kind == controller.PlayBuffer:
		e.setPlayoutDelay(s, a.Floor, a.Delay.Value())
	case a.Kind == controller.DropBuffer:
		s.dropBuffer(a.Floor)
	case a.Kind == controller.ParticipantChanged && a.To == controller.Ended:
		e.noteDeparture(s.channels[a.Who])
		e.retirePhone(s, a.Who)
		e.retireSecureLeg(s, a.Who)
		e.removeMember(s, a.Who)
		e.countParticipants()
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		e.retire(s)
	}
}

// finishRelease takes a participant or session from releasing to ended. The standard leaves room between
// the two for the control plane to hang up, and none of ours needs that.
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
	firstStage := e.outcome // the caller of the first step has yet to read it
	e.outcome = controller.Outcome{}
	e.step(s, &next)
	e.outcome = firstStage
}

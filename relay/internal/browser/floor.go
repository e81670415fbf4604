package browser

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/phone"
)

// This file works a link's U machine, from the state of the button and the server's messages.

func (l *link) wantsFloor() bool { return l.held || len(l.texts) > 0 }

// advance follows each input. It asks for the floor or gives it up, as the page's wishes
// and U's state now demand, and tells the page where it stands.
func (l *link) advance() {
	if p := l.participant; p != nil {
		l.askOrRelease()
		l.sendFloorMessages()
		p.uplink.follow(l.held, p.phone.State())
		l.sendHeldVoice()
		l.sendNextText()
	}
	if state := l.state(); state != l.shown {
		l.shown = state
		l.tell(encode("state", state))
	}
}

// askOrRelease does nothing while a Release awaits its answer, which U would take for the end of the next burst.
func (l *link) askOrRelease() {
	p := l.participant
	switch state := p.phone.State(); {
	case state == controller.PendingRelease:
	case state != controller.HasNoPermission && !l.wantsFloor():
		p.phone.Key(now(), phone.LetGo)
	case state != controller.HasNoPermission:
	case l.held:
		p.phone.Request(now(), p.self.MaxPriority)
	case l.wantsFloor(): // a text cuts nobody off
		p.phone.Request(now(), mbcp.PriorityNormal)
	case p.inherited:
		l.sendFloorMessage(mbcp.Release{IgnoreSeq: true})
	}
	p.inherited = false
}

// letGo gives up the floor, or the place in the queue, for a page that can no longer do so.
func (l *link) letGo() {
	l.participant.phone.Key(now(), phone.LetGo)
	l.sendFloorMessages()
}

func (l *link) sendFloorMessages() {
	for _, packet := range l.participant.phone.Poll(now()) {
		l.sendFloorMessage(packet.Message)
	}
}

func (l *link) sendFloorMessage(m mbcp.Message) {
	p := l.participant
	datagram, _ := mbcp.Packet{SSRC: p.uplink.ssrc, Message: m}.MarshalBinary() // U's messages always encode
	l.gateway.pool.inject(p.floorPort, p.address, datagram)
}

// onAction takes a floor message of the server's, or the news that the participant has gone.
func (l *link) onAction(a controller.Action) {
	if a.Kind != controller.Send {
		l.onGone(a)
		return
	}
	p := l.participant
	if a.Cause == controller.BurstEnded {
		l.queueToPlay(nil)
	}
	p.cause = a.Cause
	p.phone.Enqueue(a)
	l.sendFloorMessages()
	p.cause = ""
}

// onNews is called from within U, and so must not step it.
func (l *link) onNews(news controller.Cause, message mbcp.Message) {
	p := l.participant
	switch m := message.(type) {
	case mbcp.Granted:
		p.seconds = int(m.StopTalking) % mbcp.Unlimited
	case mbcp.QueueStatus:
		p.position = int(m.Position)
		if news == controller.NotQueued {
			l.refuse(refusedMessage{Cause: cmp.Or(p.cause, news)})
		}
	case mbcp.Deny:
		l.refuse(refusedMessage{Cause: p.cause})
	case mbcp.Revoke:
		l.refuse(refusedMessage{Revoked: true, Cause: p.cause, RetryAfter: m.RetryAfter})
	default:
		switch news {
		case controller.FloorRevoked: // the server has ended a burst in which nothing came
			l.refuse(refusedMessage{Revoked: true, Cause: controller.MediaEnded})
		case controller.ListenOnly, controller.Penalty, controller.NoAnswer:
			l.refuse(refusedMessage{Cause: news})
		}
	}
}

// refuse ends a press, and the texts that waited for the floor.
func (l *link) refuse(why refusedMessage) {
	if l.held {
		l.tell(encode("refused", why))
	}
	l.held = false
	l.failTexts(why.Cause)
}

func (l *link) state() stateMessage {
	p := l.participant
	if p == nil {
		return stateMessage{State: "standby", CanTalk: true, CanStartEmergency: l.rights.StartsEmergencies()}
	}
	mayAsk := p.self.MaxPriority != mbcp.PriorityNone
	s := stateMessage{
		State: "listening", Session: p.ref.Session, ID: p.ref.Who, Recorded: p.recorded,
		CanTalk: mayAsk && p.voicePort != 0, CanText: mayAsk && p.messenger != nil,
		Preempts:          p.self.MaxPriority == mbcp.PriorityPreemptive || p.cutsIn,
		CanStartEmergency: l.rights.StartsEmergencies(), CanEndEmergency: l.rights.MayEndEmergency,
	}
	switch state := p.phone.State(); {
	case !l.held:
	case state == controller.HasPermission:
		s.State = "talking"
		s.Seconds = p.seconds
	case state == controller.Queued:
		s.State = "queued"
		s.Position = p.position
	default:
		s.State = "requesting"
	}
	return s
}

package floor

import (
	"cmp"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// What Taken calls a talker that asked for privacy (ruling 29).
const (
	anonymousURI  = "sip:anonymous@anonymous.invalid"
	anonymousNick = "Anonymous"
)

func (f *floor) send(m *member, message mbcp.Message, cause controller.Cause) {
	if m.Protocol == controller.ProtocolTBCP {
		message = forTBCP(message)
	}
	f.record(controller.Action{
		Kind: controller.Send, Who: m.ID, Cause: cause,
		Message: mbcp.Packet{SSRC: f.session.ssrc, Message: message},
	})
}

// forTBCP leaves out the fields that PoC 1.0 lacks, and replaces its missing reasons (ruling 17).
func forTBCP(message mbcp.Message) mbcp.Message {
	switch m := message.(type) {
	case mbcp.Granted:
		m.HasAlertMargin = false
		m.AlertMargin = 0
		return m
	case mbcp.Taken:
		m.Private = false
		m.AnonymousURI = ""
		return m
	case mbcp.Deny:
		if m.Reason == mbcp.DenyNoResources {
			m.Reason = mbcp.DenyInternalError
		}
		return m
	case mbcp.Revoke:
		switch m.Reason {
		case mbcp.RevokeOccupiedTooLong:
			m.Reason = mbcp.RevokeTooLong
		case mbcp.RevokeNoResources:
			m.Reason = mbcp.RevokePreempted
		}
		return m
	}
	return message
}

func (f *floor) deny(m *member, reason mbcp.DenyReason, cause controller.Cause) {
	if m.LocalGrant {
		f.participant(m).Denied = f.session.Now
	}
	f.send(m, mbcp.Deny{Reason: reason}, cause)
}

// sendGranted tells the holder how long it has left (6.4.4.3.1, ruling 9).
func (f *floor) sendGranted(cause controller.Cause) {
	timer := controller.T2
	whole := f.rules.Timers.T2
	if f.hasMSRP {
		timer = controller.T18
		whole = f.rules.Timers.T18
	}
	left, running := f.left(timer)
	if !running {
		left = whole.Value()
	}
	granted := mbcp.Granted{StopTalking: seconds(left), Participants: uint16(f.headcount())}
	if f.hasRTP && f.rules.AlertMargin.Value() > 0 {
		granted.HasAlertMargin = true
		granted.AlertMargin = seconds(f.rules.AlertMargin.Value())
	}
	f.send(f.holder, granted, cause)
}

// sendRevoke gives a retry-after only where a penalty can follow (ruling 17).
func (f *floor) sendRevoke(cause controller.Cause) {
	revoke := mbcp.Revoke{Reason: f.Burst.Revoked}
	if f.Burst.ranTooLong() {
		grace, _ := f.left(controller.T3)
		revoke.RetryAfter = seconds(f.rules.Timers.T9.Value() + grace)
	}
	f.send(f.holder, revoke, cause)
}

// seconds rounds up, and stops at the most that a message can hold.
func seconds(d time.Duration) uint16 {
	return uint16(min((d+time.Second-1)/time.Second, mbcp.Unlimited))
}

// status is the message that tells a listener the state of the floor: Idle or Taken.
func (f *floor) status() mbcp.Message {
	if f.holder == nil {
		return mbcp.Idle{}
	}
	taken := mbcp.Taken{
		WantsAck: f.rules.TakenAck, TalkerSSRC: mbcp.UnknownSSRC, Participants: uint16(f.headcount()),
		// Wireshark, and so perhaps a handset, misreads a Taken that has no nickname.
		URI: f.holder.URI, Nick: cmp.Or(f.holder.Nick, f.holder.ID),
	}
	if p := f.participant(f.holder); p.HasSSRC {
		taken.TalkerSSRC = p.SSRC
	}
	if f.holder.Privacy {
		taken.URI = anonymousURI
		taken.Nick = anonymousNick
		taken.Private = true
		taken.AnonymousURI = anonymousURI
	}
	return taken
}

func (f *floor) announce(m *member, cause controller.Cause) { f.tell(m, f.status(), cause) }

func (f *floor) announceAll(cause controller.Cause) {
	status := f.status()
	for m := range f.members() {
		f.tell(m, status, cause)
	}
}

// tell sends the floor's status, except to the holder and where it would mislead:
// Idle invites a penalised participant to ask (6.4.X.6.1), and Taken makes a pre-emptor without queuing give up.
func (f *floor) tell(m *member, status mbcp.Message, cause controller.Cause) {
	if f.holder == nil && f.participant(m).OwnState == controller.WaitingRevoke {
		return
	}
	if f.holder != nil && (m == f.holder || f.waitsUntold(m)) {
		return
	}
	if taken, isTaken := status.(mbcp.Taken); isTaken && f.unconfirmed(m) {
		taken.WantsAck = true
		status = taken
	}
	f.send(m, status, cause)
}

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

// shownURI is what other participants are told that m is.
func (m *member) shownURI() string {
	if m.Privacy {
		return anonymousURI
	}
	return m.URI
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
	if f.risksPenalty() {
		grace, _ := f.left(controller.T3)
		revoke.RetryAfter = seconds(f.rules.Timers.T9.Value() + grace)
	}
	f.send(f.holder, revoke, cause)
}

// seconds rounds up, and stops at the most that a message can hold.
func seconds(d time.Duration) uint16 {
	return uint16(min((d+time.Second-1)/time.Second, mbcp.Unlimited))
}

// newAnnouncement returns the message that tells listeners the state of the floor: Idle or Taken.
func (f *floor) newAnnouncement() mbcp.Message {
	f.numbered = false
	if f.holder == nil {
		return mbcp.Idle{}
	}
	taken := mbcp.Taken{
		WantsAck: f.rules.TakenAck, TalkerSSRC: f.talkerSSRC(), Participants: uint16(f.headcount()),
		// Wireshark, and so perhaps a handset, misreads a Taken that has no nickname.
		URI: f.holder.shownURI(), Nick: cmp.Or(f.holder.Nick, f.holder.FunctionalAlias, f.holder.ID),
	}
	if f.holder.Privacy {
		taken.Nick = anonymousNick
		taken.Private = true
		taken.AnonymousURI = anonymousURI
	}
	return taken
}

func (f *floor) announce(m *member, cause controller.Cause) { f.tell(m, f.newAnnouncement(), cause) }

func (f *floor) announceAll(cause controller.Cause) {
	status := f.newAnnouncement()
	for m := range f.members() {
		f.tell(m, status, cause)
	}
}

// announceHandOver sends the Idle between two bursts to those who expect one (ruling 13; TS 24.380, 6.3.4.3.2).
func (f *floor) announceHandOver() {
	idle := f.newAnnouncement()
	for m := range f.members() {
		if m.dialect().idleAtHandOver {
			f.tell(m, idle, controller.BurstEnded)
		}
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

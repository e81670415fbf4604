package sip

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file tells the MCPTT clients in a call of its emergency (TS 24.379, 6.3.3.1). A dialog stores the kind of call
// that its peer takes it to be, and is brought in line whenever the session differs. So it does not matter who made
// the change, or whether a takeover came between.

// indicateEmergency has a message tell an MCPTT client, which takes the call to be of one kind, the kind that it is.
func (s *Server) indicateEmergency(m sip.Message, info *mcsip.Info, before, now controller.EmergencyKind) {
	if before != "" || now != "" {
		info.SetEmergency(before, now)
		stack.With(m, "Resource-Priority", s.Settings.ResourcePriority[now])
	}
}

// setReoffer gives a re-INVITE of ours its body. It returns the kind of call that the peer will then take it to be.
func (s *Server) setReoffer(d *dialog, request *sip.Request) controller.EmergencyKind {
	session, err := s.liveSession(d.Participant.Session)
	if !d.MCPTT || err != nil {
		setBody(request, s.localSDP(d), nil)
		return d.Emergency
	}
	if ours, err := sdp.Parse(d.SDP); err == nil {
		d.setLocalSDP(ours.AsOffer())
	}
	inForce := session.Emergency.InForce()
	var info *mcsip.Info
	if inForce != "" || d.Emergency != "" {
		info = s.infoFor(d, session.Spec)
		alarm, _ := s.shownAlarm(session)
		info.CallingUser = alarm.URI
		s.indicateEmergency(request, info, d.Emergency, inForce)
	}
	setBody(request, s.localSDP(d), info)
	return inForce
}

// shownAlarm returns the latest of a session's gravest alarms, or the zero value, and whether it came from outside
// the call. Its URI is the anonymous one unless that user is known not to want privacy.
func (s *Server) shownAlarm(session control.SessionInfo) (shown controller.Alarm, isAlert bool) {
	if session.Emergency == nil {
		return shown, false
	}
	for _, alarm := range session.Emergency.Alarms {
		if alarm.Kind == session.Emergency.Kind {
			shown = alarm
		}
	}
	m, err := s.plane.Member(control.Ref{Session: session.Spec.ID, Who: shown.Participant})
	isAlert = err != nil && shown.Participant == shown.URI
	if !isAlert && (err != nil || m.Privacy || m.URI != shown.URI) { // its id may have passed to another user
		shown.URI = anonymous.URI
	}
	return shown, isAlert
}

// lagsBehind reports whether an MCPTT client has yet to be told of a change of the emergency.
func (s *Server) lagsBehind(d *dialog) bool {
	if !d.MCPTT || d.closing {
		return false
	}
	session, live, _ := s.plane.FindSession(d.Participant.Session)
	return live && session.Emergency.InForce() != d.Emergency
}

func (s *Server) tellOfEmergencyLater(dialogs []*dialog) {
	for _, d := range dialogs {
		if !d.MCPTT {
			continue
		}
		s.spawn(func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			s.tellOfEmergency(d)
		})
	}
}

// tellOfEmergency starts to send re-INVITEs for as long as the peer lags behind. The caller holds the dialog's lock.
func (s *Server) tellOfEmergency(d *dialog) {
	if d.telling || !s.lagsBehind(d) {
		return
	}
	d.telling = true
	s.spawn(func() {
		const whileBusy = 50 * time.Millisecond
		backoff := sip.T1
		for sent := false; s.ctx.Err() == nil; {
			d.mu.Lock()
			lags := s.lagsBehind(d)
			busy := d.isInviting()
			d.telling = lags
			d.mu.Unlock()
			switch {
			case !lags:
				return
			case busy:
				s.sleep(whileBusy)
			case sent: // it crossed one of the peer's, or got nowhere
				s.sleep(backoff)
				backoff = min(2*backoff, sip.Timer_B)
				sent = false
			default:
				s.refresh(d, sip.INVITE)
				sent = true
			}
		}
	})
}

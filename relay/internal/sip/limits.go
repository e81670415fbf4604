package sip

import (
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sdp"
)

// This file tells those who are in a session already of the codec limits that a newcomer brings.

// passOnLimits has a session's dialogs checked in the background, if its codecs have changed since that was last done.
func (s *Server) passOnLimits(sessionID string) {
	s.spawn(func() {
		session, err := s.liveSession(sessionID)
		if err != nil {
			return
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if len(s.participants[sessionID]) == 0 || slices.Equal(s.codecs[sessionID], session.Codecs) {
			return
		}
		s.codecs[sessionID] = session.Codecs
		for _, d := range slices.Concat(slices.Collect(maps.Values(s.participants[sessionID]))...) {
			s.spawn(func() { s.reofferWithin(d, session.Codecs) })
		}
	})
}

// reofferWithin sends a re-INVITE if what the peer was last told allows more than those codecs do.
func (s *Server) reofferWithin(d *dialog, codecs controller.Codecs) {
	d.mu.Lock()
	defer d.mu.Unlock()
	ours, err := sdp.Parse(d.SDP)
	if err != nil || d.closing {
		return
	}
	changed := ours.Narrow(codecs)
	switch {
	case !changed:
	case d.isInviting():
		time.AfterFunc(sip.T1, func() { s.spawn(func() { s.reofferWithin(d, codecs) }) })
	default:
		d.setLocalSDP(ours.AsOffer())
		s.spawn(func() { s.refresh(d, sip.INVITE) })
	}
}

package sip

import (
	"net/netip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// This file finds the calls that a phone has left behind when it crashed, once it calls again.

// device tells one phone of a user from another.
type device struct {
	user     string // its uri.Key
	instance string // its +sip.instance (RFC 5626, 4.1)
	// A phone that names no instance is known by where it calls from and where it takes its voice.
	source netip.Addr
	rtp    string
}

// deviceOf reports false if the peer cannot be told from its user's others. A trunk that speaks for itself is
// no one device: it ends its own dead calls, and may carry many of one user on one port.
func deviceOf(d *dialog, p *controller.Participant) (device, bool) {
	switch {
	case d.Peer.Proxied && !d.Flow.Relayed:
		return device{}, false
	case d.instance != "":
		return device{user: d.user, instance: d.instance}, true
	}
	return device{user: d.user, source: d.source, rtp: p.RTP}, isSomewhere(p.RTP)
}

// isSomewhere is false for the address of a call that begins on hold.
func isSomewhere(address string) bool {
	parsed, err := netip.ParseAddrPort(address)
	return err == nil && !parsed.Addr().IsUnspecified()
}

// leftBehind returns the participants in a session that are earlier calls of the device which is joining as p.
func (s *Server) leftBehind(d *dialog, session string, p *controller.Participant) (ids []string) {
	joining, known := deviceOf(d, p)
	if !known {
		return nil
	}
	for who, other := range s.dialogsOf(session, d.user) {
		earlier, err := s.plane.Member(other.ref(participantRef{Session: session, Who: who}))
		if err != nil {
			continue
		}
		sameInstance := joining.instance != "" && other.instance == joining.instance
		sameAddress := other.source == d.source && earlier.RTP == p.RTP && isSomewhere(p.RTP)
		if sameInstance || sameAddress && other.instance == d.instance {
			ids = append(ids, who)
		}
	}
	return ids
}

// checkEarlierCall refreshes the last call of the device that has just joined, which is in another session.
// A phone may well be in both. One that has crashed answers 481 or not at all, and that ends the earlier call.
func (s *Server) checkEarlierCall(d *dialog, request *control.Join) {
	joined, known := deviceOf(d, &request.Participant)
	if !known {
		return
	}
	earlier := s.indexDevice(d, joined)
	if earlier == nil || len(request.Replaces) > 0 {
		return
	}
	s.spawn(func() {
		earlier.mu.Lock()
		method := earlier.Timer.method()
		isSettled := !earlier.Unanswered && !earlier.Offered
		earlier.mu.Unlock()
		if isSettled {
			s.refresh(earlier, method)
		}
	})
}

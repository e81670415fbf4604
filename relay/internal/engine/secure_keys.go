package engine

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// This file takes the SRTP keys of a join or an update, and decides who may stay in the clear.

var errOlderNode = fmt.Errorf("%w: there is no encryption until every node of the shard is upgraded",
	control.ErrConflict)

// CanEncrypt reports whether every node that could take over knows SRTP.
func (e *Engine) CanEncrypt() bool { return e.Format() >= journal.Format }

// Keys returns a participant's SRTP keys. It answers during an outage too, since a 200 that repeats cannot wait.
func (e *Engine) Keys(ref control.Ref) []srtp.Keys {
	s := e.sessions[ref.Session]
	if s == nil || s.secureLegs[ref.Who] == nil {
		return nil
	}
	if m, _ := s.machine.Member(ref.Who); ref.CallID != "" && m.CallID != ref.CallID {
		return nil
	}
	return s.secureLegs[ref.Who].keys()
}

func (leg *secureLeg) keys() (keys []srtp.Keys) {
	if leg == nil {
		return nil
	}
	for _, l := range leg.lines {
		keys = append(keys, srtp.Keys{Floor: l.floor, Channel: l.channel, Theirs: l.in.Key(), Ours: l.out.Key()})
	}
	return keys
}

// hasTheirKeys reports whether those are the very keys that the peer has given before.
func (leg *secureLeg) hasTheirKeys(keys []srtp.Keys) bool {
	return slices.EqualFunc(leg.keys(), keys, func(a, b srtp.Keys) bool { return a.Theirs == b.Theirs })
}

// lineChannel returns the channel whose m= line describes another: a plain phone's RTCP has none of its own.
func lineChannel(p *controller.Participant, channel string) string {
	if p.Protocol == controller.ProtocolDTMF {
		return controller.RTP
	}
	return channel
}

func isSecure(p *controller.Participant, floor, channel string) bool {
	return slices.ContainsFunc(p.SRTP, func(line controller.SecureLine) bool {
		return line.Floor == floor && line.Channel == lineChannel(p, channel)
	})
}

// checkEncryption refuses a member that would have in the clear what its session requires to be encrypted, or what
// it has had encrypted so far. The hop to a bridged one does not leave this host. Nor does that to a browser's gateway,
// and beyond it WebRTC is always encrypted.
func (s *session) checkEncryption(m *controller.Member, before *controller.Participant) error {
	spec := s.machine.Session()
	isBrowser := m.Browser != "" && route.IsInternal(route.ParseAddress(m.MBCP))
	for _, endpoint := range m.Endpoints() {
		secure := isSecure(&m.Participant, endpoint.Floor, endpoint.Channel)
		if endpoint.Channel == controller.MSRP {
			secure = strings.HasPrefix(strings.ToLower(endpoint.Address), "msrps:")
		}
		if isBrowser {
			secure = endpoint.Channel == controller.MSRP || route.IsInternal(route.ParseAddress(endpoint.Address))
		}
		switch rules := spec.Rules(endpoint.Floor); {
		case secure || m.Bridged || rules == nil || !rules.Carries(endpoint.Channel):
		case spec.RequireEncryption && endpoint.Channel != controller.MBCP:
			const problem = "the session requires encryption: join by an sdp with RTP/SAVP, and use msrps"
			return &controller.FieldError{Field: endpoint.Field, Problem: problem}
		case before != nil && endpoint.Channel != controller.MSRP && isSecure(before, endpoint.Floor, endpoint.Channel):
			return &controller.FieldError{Field: "sdp", Problem: "a line that is encrypted must stay so"}
		}
	}
	return nil
}

// checkBridgedEncryption holds a pre-established handset to what the call that it is in requires, as at its start.
func (e *Engine) checkBridgedEncryption(s *session, handset *controller.Member) error {
	leg, inCall := s.machine.Member(controller.UpstreamOf(handset.ID))
	if !inCall || !leg.Bridged {
		return nil
	}
	farEnd, found := e.routes.Find(route.ParseAddress(leg.MBCP).Port(), route.ParseAddress(leg.Server.MBCP))
	if !found {
		return nil
	}
	return farEnd.session.checkEncryption(handset, nil)
}

// checkKeys makes sure that setKeys can follow. An update that brings no keys keeps those that there are.
func (e *Engine) checkKeys(leg *secureLeg, p *controller.Participant, keys []srtp.Keys, isUpdate bool) error {
	if keys == nil {
		keys = leg.keys()
	}
	describes := func(line controller.SecureLine, k srtp.Keys) bool {
		return line == controller.SecureLine{Floor: k.Floor, Channel: k.Channel, Suite: k.Theirs.Suite()}
	}
	if len(p.SRTP) > 0 && !slices.EqualFunc(p.SRTP, keys, describes) {
		return &controller.FieldError{Field: "srtp", Problem: "follows from the keys in sdp, and cannot be given"}
	}
	if leg == nil && len(keys) > 0 && !e.CanEncrypt() {
		return errOlderNode
	}
	for _, k := range keys {
		// Only a join may bring a key of ours that is not in use. Any other could be one that has been.
		line := leg.line(k.Floor, k.Channel)
		if isUpdate && !k.Ours.IsZero() && (line == nil || line.out.Key() != k.Ours) {
			return fmt.Errorf("%w: the key that was offered has been replaced", control.ErrConflict)
		}
		if line != nil && k.Theirs.SharesSecret(line.out.Key()) {
			return &controller.FieldError{Field: "sdp", Problem: "its key is the relay's own"}
		}
	}
	return nil
}

// setKeys gives a member its keys, and journals them if that changes any. The member's event must follow in that batch.
func (e *Engine) setKeys(s *session, m *controller.Member, keys []srtp.Keys) {
	if len(m.SRTP) == 0 {
		e.retireSecureLeg(s, m.ID)
		m.KeyID = ""
		return
	}
	if keys == nil {
		return
	}
	leg := s.secureLegs[m.ID]
	if leg == nil {
		m.KeyID = strings.ToLower(rand.Text()[:16])
		leg = s.addSecureLeg(m, 0)
	}
	before := leg.keys()
	lines := make([]*secureLine, len(keys))
	for i, k := range keys {
		lines[i] = leg.keyedLine(k)
	}
	leg.lines = lines
	if slices.Equal(before, leg.keys()) {
		return
	}
	e.saveLeg(leg)
	e.pipeline.Hurry()
	if before != nil {
		e.trimLeg(leg)
	}
}

// keyedLine returns a line under those keys. One that is there is changed in place, since its channels point to it.
// An offer with a new key is answered with one: its sender may begin both directions afresh (RFC 4568, 7.1.4).
func (leg *secureLeg) keyedLine(k srtp.Keys) *secureLine {
	ours := k.Ours
	if ours.IsZero() {
		ours = srtp.NewKey(k.Theirs.Suite())
	}
	line := leg.line(k.Floor, k.Channel)
	switch {
	case line == nil:
		return &secureLine{leg, k.Floor, k.Channel, srtp.NewReceiver(k.Theirs), srtp.NewSender(ours)}
	case line.in.Key() == k.Theirs:
		return line
	case line.out.Key() != ours:
		line.out = srtp.NewSender(ours)
	}
	line.in = line.in.Rekeyed(k.Theirs)
	return line
}

// secure ties a channel to its line, if that is encrypted.
func (c *channel) secure(p *controller.Participant) {
	leg := c.session.secureLegs[c.Who]
	c.srtp = leg.line(c.Floor, lineChannel(p, c.Channel))
	if voice := leg.line(c.Floor, controller.RTP); c.Channel == controller.MBCP && voice != c.srtp {
		c.voiceSRTP = voice
	}
}

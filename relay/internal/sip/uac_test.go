package sip

import (
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const withUsers = `
sip:
  listen: 127.0.0.1:0
  trusted: [127.0.0.1]
  users:
    - {uri: "sip:alice@example.com", nick: Alice, password: secret}
    - {uri: "sip:bob@example.com", password: hunter2}
groups:
  - uri: sip:fire@example.com
    members: [{uri: "sip:alice@example.com"}, {uri: "sip:bob@example.com"}]
`

func TestOneToOneCallEndsWithEitherSide(t *testing.T) {
	r := newRig(t, withUsers)
	alice, bob := r.agent("alice"), r.agent("bob")
	alice.newCall(bob.uri).invite(480, alice.phoneOffer())
	bob.register()
	c := alice.newCall(bob.uri)
	answered := c.inBackground(200, alice.phoneOffer(), "Privacy", "id")
	invitation := bob.answer(sip.INVITE, 200, bob.phoneOffer())
	if from := invitation.From().Address.String(); from != anonymous.URI {
		t.Errorf("a private call comes from %s", from)
	}
	answered()
	c.do(200, sip.BYE)
	bob.expectBye(controller.TooFewLeft)
	r.expectNothingLeft()
}

func TestCallerHearsWhyTheInviteeDidNotJoin(t *testing.T) {
	for theirs, ours := range map[int]int{486: 486, 603: 603, 404: 480, 200: 480} {
		t.Run(strconv.Itoa(theirs), func(t *testing.T) {
			r := newRig(t, withUsers)
			alice, bob := r.agent("alice"), r.agent("bob")
			bob.register()
			refused := alice.newCall(bob.uri).inBackground(ours, alice.phoneOffer())
			bob.answer(sip.INVITE, theirs, "") // so the 200 lacks its SDP answer
			if theirs == 200 {
				bob.answer(sip.BYE, 200, "")
			}
			refused()
			r.expectNothingLeft()
		})
	}
}

func TestFirstDeviceToAnswerCancelsTheOthers(t *testing.T) {
	r := newRig(t, withUsers)
	alice, desk, mobile := r.agent("alice"), r.agent("bob"), r.agent("bob")
	desk.register()
	mobile.register()
	answered := alice.newCall(desk.uri).inBackground(200, alice.phoneOffer())
	ringing := desk.answer(sip.INVITE, 180, "")
	mobile.answer(sip.INVITE, 200, mobile.phoneOffer())
	answered()
	select {
	case <-ringing.Cancelled:
	case <-time.After(ample):
		t.Error("the other device still rings")
	}
}

func TestPrivateCallerIsNamedOnlyToATrustedProxy(t *testing.T) {
	s := newIdentifier(t, withUsers)
	const bob = "sip:bob@example.com"
	caller := identity{URI: aliceURI, Nick: "Alice", Private: true}
	for _, test := range []struct {
		from    identity
		ip      netip.Addr
		proxied bool
		named   bool
	}{
		{anonymous, loopback, true, true},
		{anonymous, loopback, false, false},
		{anonymous, elsewhere, true, false},
		{identity{URI: fire}, loopback, true, false},
	} {
		flow := stack.Flow{Remote: netip.AddrPortFrom(test.ip, 5060).String()}
		d := newDialog(record{
			Dialog: stack.NewUACDialog(test.from.Nick, test.from.URI, bob, bob, flow),
			Peer:   identity{Proxied: test.proxied},
		})
		invitation := s.invitation(d, new(target), caller, test.from)
		named := strings.Contains(strings.ToLower(invitation.String()), "alice")
		if named != test.named || named && !asksForPrivacy(invitation) {
			t.Errorf("%+v: %s", test, invitation)
		}
	}
}

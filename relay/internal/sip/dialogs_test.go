package sip

import (
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// contact returns the agent's own address, as a Contact.
func (a *agent) contact() string {
	address := a.stack.URI("phone", a.flow())
	return "<" + address.String() + ">"
}

// relayed makes a request look as if the call's agent were a proxy that passes it on.
func (c *call) relayed(request *sip.Request) *sip.Request {
	for range 2 {
		via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: stack.UDP}
		via.Host, via.Port = c.stack.Local(c.flow())
		via.Params.Add("branch", sip.GenerateBranch())
		request.PrependHeader(via)
	}
	return request
}

// joinByProxy is join for a phone behind the agent.
func (a *agent) joinByProxy(to, offer string, headers ...string) *call {
	a.r.t.Helper()
	c := a.newCall(to)
	c.ack(c.send(200, c.relayed(c.request(sip.INVITE, offer, headers...))), "")
	return c
}

func TestEachLateAnswerToAForkedInviteIsHungUpOnOnce(t *testing.T) {
	for _, first := range []int{200, 486} {
		r := newRig(t, withUsers)
		alice, bob := r.agent("alice"), r.agent("bob")
		bob.register()
		c := alice.newCall(bob.uri)
		answered := c.inBackground(first, alice.phoneOffer())
		invitation := bob.answer(sip.INVITE, first, bob.phoneOffer())
		answered()
		for _, tag := range []string{"desk", "mobile"} {
			late := invitation.Response(200)
			late.To().Params.Add("tag", tag)
			invitation.RespondStateless(late)
			invitation.RespondStateless(late)
			if got := stack.Param(bob.answer(sip.BYE, 200, "").To().Params, "tag"); got != tag {
				t.Errorf("after a %d, the BYE for %s went to %s", first, tag, got)
			}
		}
		if first == 200 {
			c.do(200, sip.BYE)
			bob.expectBye(controller.TooFewLeft)
		}
		r.expectNothingLeft()
	}
}

func TestMergedRequestIsRefusedAndTheFirstStands(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	for method, description := range map[sip.RequestMethod]string{sip.INVITE: alice.phoneOffer(), sip.REGISTER: ""} {
		c := alice.newCall(map[sip.RequestMethod]string{sip.INVITE: fire, sip.REGISTER: alice.uri}[method])
		request := c.request(method, description, "Contact", alice.contact())
		fork := request.Clone()
		response := c.send(200, request)
		c.send(482, fork)
		if request.IsInvite() {
			c.ack(response, "")
			c.do(200, sip.BYE)
		}
	}
}

func TestFailedRefreshesDoNotExtendASession(t *testing.T) {
	for _, status := range []int{404, 477, 480, 491, 503} {
		r := newRig(t, behindProxy)
		alice := r.agent("alice")
		c := alice.join(fire, alice.phoneOffer(), "Allow", "UPDATE")
		c.fallDue()
		refresh := alice.expect(sip.UPDATE)
		d := c.served()
		d.mu.Lock()
		d.Timer.Since = now().Add(-d.Timer.length())
		d.mu.Unlock()
		refresh.Respond(refresh.Response(status))
		alice.expectBye(controller.SessionExpired)
		r.expectNothingLeft()
	}
}

func TestRefreshThatIsTooShortIsRepeatedWithThePeersMinimum(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	c := alice.join(fire, alice.phoneOffer(), "Allow", "UPDATE")
	c.fallDue()
	refresh := alice.expect(sip.UPDATE)
	refresh.Respond(stack.With(refresh.Response(422), "Min-SE", "1800"))
	again := alice.answer(sip.UPDATE, 200, "").Request
	if stack.Header(again, "Min-SE") != "1800" || stack.Header(again, "Session-Expires") != "1800;refresher=uac" {
		t.Errorf("the second refresh is %s", again)
	}
	eventually(t, "the interval is the peer's", func() bool { return c.record().Timer.Seconds == 1800 })
}

func TestByeGoesPastAProxyThatRecordedNoRouteEvenAfterARestart(t *testing.T) {
	r := newRig(t, behindProxy)
	proxy, phone := r.agent("alice"), r.agent("alice")
	session := proxy.joinByProxy(fire, phone.phoneOffer(), "Contact", phone.contact()).record().Participant.Session
	r.restart()
	eventually(t, "the dialog is restored", func() bool { return len(r.allDialogs()) == 1 })
	check(t, r.driver.End(t.Context(), control.End{Session: session, Cause: controller.ByOperator}))
	reason := stack.Header(phone.answer(sip.BYE, 200, "").Request, "Reason")
	if !strings.HasPrefix(reason, `SIP;cause=200;text="`) {
		t.Errorf("the Reason is %s", reason)
	}
}

func TestOnlyATrustedProxyIsBypassedAndOnlyWhereThatCanWork(t *testing.T) {
	s := newIdentifier(t, strings.Replace(behindProxy, "[127.0.0.1]", "[192.0.2.0/28]", 1))
	s.ctx = t.Context()
	const phone = "sip:a@198.51.100.1:5070"
	for _, test := range []struct{ transport, proxy, route, contact, want string }{
		{stack.UDP, "192.0.2.1", "", phone, "UDP 198.51.100.1:5070"},
		{stack.UDP, "192.0.2.1", "", phone + ";transport=tcp", "TCP 198.51.100.1:5070"},
		{stack.UDP, "192.0.2.1", "<sip:192.0.2.2;lr>", phone, "UDP 192.0.2.2:5060"},
		{stack.TLS, "192.0.2.1", "", "sips:a@198.51.100.1", "TLS 198.51.100.1:5061"},
		{stack.UDP, "192.0.2.99", "", phone, ""},
		{stack.UDP, "192.0.2.1", "<sip:192.0.2.1;lr>", phone, ""},
		{stack.UDP, "192.0.2.1", "<sip:203.0.113.1;lr>", phone, ""},
		{stack.UDP, "192.0.2.1", "<sip:proxy.invalid;lr>", phone, ""},
		{stack.UDP, "192.0.2.1", "", "sip:a@10.0.0.1", ""},
		{stack.UDP, "192.0.2.1", "", phone + ";transport=ws", ""},
		{stack.TLS, "192.0.2.1", "", phone, ""},
	} {
		flow := stack.Flow{Transport: test.transport, Remote: test.proxy + ":5060", Relayed: true}
		d := newDialog(record{Dialog: stack.Dialog{Target: test.contact, Flow: flow}})
		d.Routes = strings.Fields(test.route)
		got := ""
		if next, bypasses := s.pastProxy(d); bypasses {
			got = next.Transport + " " + next.Remote
		}
		if got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func TestPathIsEchoedAndBecomesTheRouteOfAnInvitation(t *testing.T) {
	r := newRig(t, withUsers)
	alice, edge := r.agent("alice"), r.agent("bob")
	const path = "<sip:127.0.0.1;lr> <sip:token@192.0.2.1;lr>"
	response := edge.newCall(edge.uri).do(200, sip.REGISTER,
		"Contact", "<sip:bob@10.0.0.2>", "Supported", "path", "Path", strings.Replace(path, " ", " , ", 1))
	if got := strings.Join(stack.List(response, "Path"), " "); got != path {
		t.Errorf("the 200 has the Path %q", got)
	}
	refused := alice.newCall(edge.uri).inBackground(486, alice.phoneOffer())
	if got := strings.Join(stack.List(edge.answer(sip.INVITE, 486, "").Request, "Route"), " "); got != path {
		t.Errorf("the INVITE has the Route %q", got)
	}
	refused()
}

func TestRedialReplacesOnlyTheSameDevicesCall(t *testing.T) {
	instance := func(id string) []string {
		return []string{"Contact", fmt.Sprintf(`<sip:phone@127.0.0.1:9>;+sip.instance="<urn:uuid:%s>"`, id),
			"Record-Route", "<sip:127.0.0.1;lr>"}
	}
	for name, test := range map[string]struct {
		user          string
		samePort      bool
		before, after []string
		replaces      bool
	}{
		"the same port":     {user: "alice", samePort: true, replaces: true},
		"the same instance": {user: "alice", before: instance("1"), after: instance("1"), replaces: true},
		"another port":      {user: "alice"},
		"another instance":  {user: "alice", samePort: true, before: instance("1"), after: instance("2")},
		"another user":      {user: "bob", samePort: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, behindProxy)
			crashed, fresh := r.agent("alice"), r.agent(test.user)
			offer := crashed.phoneOffer()
			first := crashed.joinByProxy(fire, offer, append(test.before, "Record-Route", "<sip:127.0.0.1;lr>")...)
			if !test.samePort {
				offer = fresh.phoneOffer()
			}
			second := fresh.joinByProxy(fire, offer, test.after...)
			if tookItsID := second.member().ID == "alice"; tookItsID != test.replaces {
				t.Fatalf("the second call is %s", second.member().ID)
			}
			if test.replaces {
				crashed.expectBye(controller.Replaced)
			} else {
				first.member()
			}
		})
	}
}

func TestRedialToAnotherGroupEndsTheCallThatThePhoneHasForgotten(t *testing.T) {
	r := newRig(t, behindProxy+"  - {uri: 'sip:ems@example.com', members: [{uri: 'sip:alice@example.com'}]}\n")
	alice := r.agent("alice")
	offer := alice.phoneOffer()
	first := alice.joinByProxy(fire, offer, "Allow", "UPDATE", "Contact", alice.contact())
	second := alice.joinByProxy("sip:ems@example.com", offer, "Contact", alice.contact())
	if asked := alice.answer(sip.UPDATE, 481, ""); asked.CallID().Value() != first.CallID {
		t.Errorf("the relay asks after %s", asked.Request)
	}
	alice.expectBye(controller.SessionExpired)
	second.do(200, sip.BYE)
	r.expectNothingLeft()
}

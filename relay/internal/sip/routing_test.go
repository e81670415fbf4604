package sip

import (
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

package sip

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

func (a *agent) expectNotify(patterns ...string) *stack.Incoming {
	a.r.t.Helper()
	in := a.answer(sip.NOTIFY, 200, "")
	a.r.expectText(in.Request, patterns...)
	return in
}

func (r *rig) expectNoMCPTTUser() {
	r.t.Helper()
	eventually(r.t, "no MCPTT user is left", func() bool {
		return len(r.mcpttUsers.all())+len(r.unended(mcpttStreams)) == 0
	})
}

func TestAffiliationIsConfirmedByNotifyAndSurvivesARestart(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice := r.agent("alice")
	subscription := alice.subscribe()
	alice.expectNotify("active;expires=3[56]", "!affiliation ")
	published := alice.affiliate(crew, "sip:police@example.com")
	r.expectText(published, "Expires: 4294967295", "113 there is no group sip:police")
	before := alice.expectNotify(`crew@example.com" status="affiliated"`, "p-id>p1<", "!police")

	r.restart()
	refresh := []string{"Event", "presence", "SIP-If-Match", stack.Header(published, "SIP-ETag")}
	alice.sendParts(200, sip.PUBLISH, nil, refresh...)
	alice.sendParts(412, sip.PUBLISH, nil, refresh...)
	alice.sendParts(200, sip.PUBLISH, presenceOf(alice.uri, "two", fire), "Event", "presence")
	after := alice.expectNotify(`(?s)"one".*crew@.*"two".*fire@`)
	if after.CSeq().SeqNo <= before.CSeq().SeqNo {
		t.Errorf("CSeq %s follows %s", after.CSeq(), before.CSeq())
	}
	if list, err := Registrations(r.store, r.Directory()); err != nil || len(list) > 0 {
		t.Errorf("it is listed as a registration: %v, %v", list, err)
	}

	for _, client := range []string{"one", "two"} {
		alice.sendParts(200, sip.PUBLISH, presenceOf(alice.uri, client), "Event", "presence", "Expires", "0")
		alice.expectNotify("!crew@")
	}
	subscription.do(200, sip.SUBSCRIBE, "Event", "presence", "Expires", "0")
	alice.expectNotify("terminated;reason=timeout")
	subscription.do(481, sip.SUBSCRIBE, "Event", "presence")
	r.expectNoMCPTTUser()
}

func TestAffiliationsEndWithMembershipAndWithTheUser(t *testing.T) {
	r := newRig(t, forMCPTT)
	bob := r.agent("bob")
	bob.affiliate(crew, fire)
	bob.subscribe()
	bob.expectNotify("crew@", "fire@")
	withoutCrew := forMCPTT[:strings.Index(forMCPTT, `  - {uri: "sip:crew`)]
	r.reload(withoutCrew)
	bob.expectNotify("!crew@", "fire@")

	// As if he had authenticated by digest, and so were tied to his password.
	check(t, r.editUser(bob.uri, func(u *mcpttUser) error {
		u.Clients[0].Peer.Stamp = r.Directory().User(bob.uri).Stamp
		u.Subscriptions[0].Peer = u.Clients[0].Peer
		return nil
	}, nil))
	r.reload(strings.Replace(withoutCrew, "first", "second", 1))
	bob.expectNotify("terminated;reason=rejected", "!fire@")
	r.expectNoMCPTTUser()
}

func TestLoggingOffOrDeregisteringEndsAffiliations(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice := r.agent("alice")
	settings := []stack.Part{infoPart(element("mcptt-client-id", "one"), element("mcptt-access-token", "s3cret"))}
	r.expectText(alice.sendParts(200, sip.PUBLISH, settings, "Event", "poc-settings"),
		"SIP-ETag", "token was not checked")
	alice.affiliate(crew)
	check(t, journal.Read(r.store, r.unended(mcpttStreams)[0], 1, func(e *journal.Entry) error {
		if strings.Contains(string(e.Data), "s3cret") {
			t.Error("the access token is in the journal")
		}
		return nil
	}))
	alice.sendParts(200, sip.PUBLISH, settings, "Event", "poc-settings", "Expires", "0")
	r.expectNoMCPTTUser()

	contact := "<sip:alice@127.0.0.1:9>" + mcsip.FeatureTags
	alice.newCall(alice.uri).do(200, sip.REGISTER, "Contact", contact)
	alice.affiliate(crew)
	alice.newCall(alice.uri).do(200, sip.REGISTER, "Contact", contact, "Expires", "0")
	r.expectNoMCPTTUser()
}

func TestASubscriberThatDisownsItsNotifyIsDropped(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice := r.agent("alice")
	alice.subscribe()
	alice.answer(sip.NOTIFY, 481, "")
	r.expectNoMCPTTUser()
}

func TestNothingIsPublishedWhileTheJournalIsOut(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice := r.agent("alice")
	r.failDisk()
	alice.sendParts(503, sip.PUBLISH, presenceOf(alice.uri, "one", crew), "Event", "presence")
}

func TestServiceRequestsAreRefusedWithTheirCause(t *testing.T) {
	groups := ""
	var many []string
	for i := range affiliationsPerUser + 1 {
		many = append(many, fmt.Sprintf("sip:g%d@example.com", i))
		groups += fmt.Sprintf("  - {uri: %q, members: *all}\n", many[i])
	}
	r := newRig(t, forMCPTT+groups)
	alice := r.agent("alice")
	const bob = "sip:bob@example.com"
	bobsToken := "e30." + base64.RawURLEncoding.EncodeToString([]byte(`{"mcptt_id":"`+bob+`"}`)) + ".x"
	only := func(parts ...stack.Part) []stack.Part { return parts }
	for _, c := range []struct {
		method  sip.RequestMethod
		event   string
		parts   []stack.Part
		status  int
		warning string
	}{
		{sip.PUBLISH, "presence", presenceOf(bob, "one", crew), 403, "101 "},
		{sip.PUBLISH, "poc-settings", only(infoPart(element("mcptt-access-token", bobsToken))), 403, "101 "},
		{sip.SUBSCRIBE, "presence", only(infoPart(element("mcptt-request-uri", bob))), 403, "101 "},
		{sip.PUBLISH, "presence", presenceOf(alice.uri, "one", many...), 486, "100 affiliations at most"},
		{sip.PUBLISH, "presence", only(infoPart()), 400, "needs a body"},
		{sip.PUBLISH, "presence", only(stack.Part{Type: mcsip.PresenceType, Content: "<presence/>"}), 489, "MCPTT"},
		{sip.PUBLISH, "poc-settings", only(infoPart(), stack.Part{Type: "application/mikey"}), 488, "MIKEY is not"},
		{sip.PUBLISH, "poc-settings", only(infoPart(`<mcptt-client-id type="Encrypted"/>`)), 488, "encrypted XML"},
		{sip.PUBLISH, "poc-settings", only(infoPart("<open>")), 400, "malformed XML"},
		{sip.SUBSCRIBE, "xcap-diff", nil, 489, "XCAP is not"},
		{sip.MESSAGE, "", only(stack.Part{Type: "application/vnd.3gpp.mcptt-mbms-usage-info+xml", Content: "<a/>"}),
			488, "MBMS is not"},
		{sip.MESSAGE, "", only(stack.Part{Type: "text/plain", Content: "hello"}), 415, "Content-Type"},
	} {
		r.expectText(alice.sendParts(c.status, c.method, c.parts, "Event", c.event), "Warning: 399 .*"+c.warning)
	}
	c := alice.newCall(psi)
	bearer := stack.With(c.Next(sip.PUBLISH), "Event", "poc-settings", "Authorization", "Bearer abc")
	r.expectText(c.send(401, bearer), "OpenID Connect is not supported")
	r.expectNoMCPTTUser()
}

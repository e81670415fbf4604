package sip

import (
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

func (r *rig) awaitParticipants(group string, n int) {
	r.t.Helper()
	eventually(r.t, "all have joined", func() bool { return r.sessionOf(group).Participants == n })
}

func TestAGroupCallInvitesEachMemberInItsOwnDialect(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob, carol, dave := r.agent("alice"), r.agent("bob"), r.agent("carol"), r.agent("dave")
	bob.affiliate(crew)
	carol.register()
	dave.affiliate(fire)
	call, answer := alice.callGroup("prearranged", crew)
	r.expectText(answer, `isfocus;\+g.3gpp.mcptt`, "Unconfirmed", "!Warning",
		`MCPTT mc_queueing;mc_priority=9;mc_granted;mc_implicit_request;mc_ssrc=\d+\r`)
	r.expectText(bob.newMCPTTCall("").accepts(), `\+g.3gpp.mcptt;require;explicit`, "P-Asserted-Service", "!talkburst",
		"session-type>prearranged", "request-uri[^@]*bob@", "user-id[^@]*alice@", "group-id[^@]*crew@",
		"i=speech", "MCPTT mc_queueing\r", "!m=message", "!m=video")
	r.expectText(carol.answer(sip.INVITE, 200, carol.handsetOffer()).Request, "udp TBCP", "!mcptt")
	r.awaitParticipants(crew, 3)
	r.expectCalls(dave.uri, "alice bob called 0", "alice carol called 0",
		"alice dave called 0", "alice dave unreachable 480")

	r.expectText(dave.newMCPTTCall(psi).offer(403, "", calling("prearranged", crew)), `"120 `)
	dave.affiliate(crew)
	_, late := dave.callGroup("prearranged", crew)
	r.expectText(late, `"123 `, "!mc_granted")

	r.reload(strings.Replace(forMCPTT, "mc_priority: 9", "mc_priority: 150", 1))
	if m := call.member(); m.MCPriority != 150 || m.Protocol != controller.ProtocolMCPTT {
		t.Errorf("after a change of her priority, Alice is %+v", m.Participant)
	}
	again := alice.newMCPTTCall(call.Target)
	r.expectText(again.offer(200, asking, calling("prearranged", crew)), "!mc_implicit_request", "!Warning")
	alice.expectBye(controller.Replaced)
}

func TestAChatCallAffiliatesAndAsksForNoFloor(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice := r.agent("alice")
	call, answer := alice.callGroup("chat", fire)
	r.expectText(answer, "MCPTT mc_queueing;mc_priority=9\r")
	if !r.mcpttUser(alice.uri).isAffiliated(fire) {
		t.Error("Alice is not affiliated")
	}
	call.do(200, sip.BYE)
	r.expectNothingLeft()
	alice.newMCPTTCall(call.Target).offer(404, "", calling("chat", fire))
}

func TestAPrivateCallRingsAndPassesOnItsAnswerMode(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob := r.agent("alice"), r.agent("bob")
	bob.affiliate()
	for status, want := range map[int]string{603: `(?s)^SIP/2.0 480 .*"110 `, 200: "^SIP/2.0 200"} {
		c := alice.newMCPTTCall(psi)
		request := c.request(sip.INVITE, "", "Priv-Answer-Mode", "Auto", "Privacy", "id")
		stack.SetParts(request, stack.Part{Type: sdpType, Content: c.describe(asking)},
			infoPart(element("session-type", "private")),
			stack.Part{Type: listType, Content: mcsip.List([]string{bob.uri})})
		answered := make(chan *sip.Response)
		go func() { answered <- c.send(min(status, 480), request) }()
		invitation := bob.answer(sip.INVITE, status, bob.newMCPTTCall("").describe(""))
		r.expectText(invitation.Request, "Priv-Answer-Mode: Auto", "session-type>private", "!group-id",
			"user-id[^@]*anonymous@")
		r.expectText(<-answered, want, "!Unconfirmed")
	}
}

func TestAnAdHocCallHasAGroupIDEvenWithOneCallee(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob := r.agent("alice"), r.agent("bob")
	bob.affiliate()
	adHoc := infoPart(element("session-type", "adhoc"))
	call := alice.newMCPTTCall(psi)
	answered := make(chan *sip.Response)
	go func() {
		answered <- call.offer(200, asking, adHoc, stack.Part{Type: listType, Content: mcsip.List([]string{bob.uri})})
	}()
	bobs := bob.newMCPTTCall("")
	invitation := bobs.accepts()
	answer := <-answered
	groupID := "calling-group-id[^/]*>" + regexp.QuoteMeta(call.Target) + "<"
	r.expectText(invitation, "session-type>adhoc", "user-id[^@]*alice@", groupID)
	r.expectText(answer, "mc_granted", groupID)

	r.expectText(call.offer(200, asking, infoPart(emergencyOn)), "mcpttp.15")
	r.expectText(bobs.accepts(), "session-type>adhoc", "<emergency-ind[^/]*true", groupID)

	// The group id names the call for those who were invited, and for nobody else.
	call.do(200, sip.BYE)
	r.expectText(r.agent("carol").newMCPTTCall(psi).offer(403, "", calling("adhoc", call.Target)), `"121 `)
	_, back := alice.callGroup("adhoc", call.Target)
	r.expectText(back, groupID, "<emergency-ind[^/]*true", "!mc_implicit_request")
}

func TestABroadcastEndsWithItsSpeaker(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob := r.agent("alice"), r.agent("bob")
	bob.affiliate(crew)
	broadcast := element("broadcast-ind", "true")
	call, _ := alice.callGroup("prearranged", crew, broadcast)
	r.expectText(bob.newMCPTTCall("").accepts(), broadcast)
	r.awaitParticipants(crew, 2)
	r.agent("carol").newMCPTTCall(psi).offer(486, "", calling("prearranged", crew, broadcast))
	call.do(200, sip.BYE)
	bob.expectBye(controller.TooFewLeft)
	r.expectNothingLeft()
}

func TestMCPTTCallsAreRefusedWithTheirCodesAndGoOnRecord(t *testing.T) {
	r := newRig(t, forMCPTT)
	for _, c := range []struct {
		user, fmtp string
		info       stack.Part
		status     int
		warning    string
	}{
		{"alice", "", calling("chat", fire, element("mcptt-calling-user-id", "sip:bob@example.com")), 403, "101 "},
		{"alice", "", calling("chat", "sip:police@example.com"), 404, "113 "},
		{"eve", "", calling("chat", fire), 403, "116 "},
		{"alice", "", calling("chat", crew), 404, "117 "},
		{"alice", "", calling("prearranged", fire), 404, "118 "},
		{"dave", "", calling("prearranged", crew, element("broadcast-ind", "true")), 403, "119 "},
		{"alice", "", calling("private", "sip:nobody@example.com"), 404, "141 "},
		{"alice", "", infoPart(element("session-type", "private")), 403, "145 "},
		{"alice", "", infoPart(element("session-type", "adhoc")), 403, "145 an ad hoc call needs a resource list"},
		{"alice", "", calling("first-to-answer", fire), 488, "first-to-answer is not supported"},
		{"alice", "", infoPart(), 404, "MCPC"},
		{"alice", "mc_no_floor_ctrl", calling("chat", fire), 488, "MCPC"},
		{"alice", "\r\na=key-mgmt:mikey AQAF", calling("chat", fire), 488, "MIKEY"},
		{"carol", "", calling("chat", fire, emergencyOn), 403, "(?s)may not start.*<emergency-ind[^/]*false"},
	} {
		r.expectText(r.agent(c.user).newMCPTTCall(psi).offer(c.status, c.fmtp, c.info), "Warning: 399 .*"+c.warning)
	}
	r.expectCalls("sip:eve@example.com", "eve fire refused 403")
	r.expectNothingLeft()
}

func TestAnUpgradeIsToldToAllAndCancelledOnlyByRight(t *testing.T) {
	r := newRig(t, forMCPTT)
	dave := r.agent("dave")
	dave.affiliate(fire)
	alice, _ := r.agent("alice").callGroup("chat", fire)
	bob, _ := r.agent("bob").callGroup("chat", fire)

	r.expectText(bob.offer(200, asking, infoPart(emergencyOn)), "mc_granted;mc_implicit_request", "mcpttp.15")
	raised := []string{"Resource-Priority: mcpttp.15", "user-id[^@]*bob@", "<emergency-ind[^/]*true"}
	r.expectText(alice.accepts(), raised...)
	r.expectText(dave.answer(sip.MESSAGE, 200, "").Request, append(raised, "group-id[^@]*fire@")...)
	r.expectText(bob.offer(200, asking, infoPart(emergencyOn)), "!mc_implicit_request")

	// A late joiner inherits it, whatever its own INVITE says.
	carol, late := r.agent("carol").callGroup("chat", fire, emergencyOff)
	r.expectText(late, "<emergency-ind[^/]*true")
	r.expectText(bob.offer(403, "", infoPart(emergencyOff)), "may not end", "<emergency-ind[^/]*true")
	r.expectEmergency(fire, controller.FullEmergency)

	eventually(t, "Alice has been told", func() bool { return alice.record().Emergency != "" })
	r.expectText(alice.offer(200, "", infoPart(emergencyOff)), "!emergency-ind")
	r.expectEmergency(fire, "")
	ended := []string{"Resource-Priority: mcpttp.0", "<emergency-ind[^/]*false", "!mc_granted", "!mc_implicit"}
	r.expectText(bob.accepts(), ended...)
	r.expectText(carol.accepts(), ended...)
	r.expectText(dave.answer(sip.MESSAGE, 200, "").Request, ended...)
}

func TestAnEmergencyThatWasNotToldIsToldAfterARestart(t *testing.T) {
	r := newRig(t, forMCPTT)
	dave := r.agent("dave")
	dave.affiliate(fire)
	alice, _ := r.agent("alice").callGroup("chat", fire)
	bob := r.agent("bob")
	ref := bob.join(fire, bob.handsetOffer(), "Privacy", "id").record().Participant
	who := control.Ref{Session: ref.Session, Who: ref.Who}
	peril := control.StartEmergency{Ref: who, Kind: controller.ImminentPeril}
	check(t, r.driver.StartEmergency(t.Context(), peril))
	alice.answer(sip.INVITE, 491, "")
	alice.expect(sip.INVITE)
	dave.expect(sip.MESSAGE)

	r.restart()
	told := []string{"mcpttp.8", "<imminentperil-ind[^/]*true", "user-id[^@]*anonymous@"}
	r.expectText(alice.accepts(), told...)
	r.expectText(dave.answer(sip.MESSAGE, 200, "").Request, told...)
}

func TestAGroupsEmergencyOutlastsItsCall(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob := r.agent("alice"), r.agent("bob")
	bob.affiliate(crew)
	call, _ := alice.callGroup("prearranged", crew, emergencyOn)
	r.expectText(bob.answer(sip.INVITE, 486, "").Request, "mcpttp.15", "<emergency-ind[^/]*true")
	bob.answer(sip.MESSAGE, 200, "")
	call.do(200, sip.BYE)
	r.expectEmergency(crew, controller.FullEmergency)

	call, answer := r.agent("carol").callGroup("prearranged", crew)
	r.expectText(answer, "<emergency-ind[^/]*true")
	r.expectText(bob.answer(sip.INVITE, 486, "").Request, "<emergency-ind[^/]*true")
	call.do(200, sip.BYE)
	r.dispatcherEnds(crew)
	r.expectText(bob.answer(sip.MESSAGE, 200, "").Request, "<emergency-ind[^/]*false")
	r.expectNothingLeft()
}

func TestAnAlertNeedsNoCall(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob := r.agent("alice"), r.agent("bob")
	alice.affiliate(fire)
	alert := func(on string) []stack.Part {
		location := stack.Part{Type: mcsip.LocationType, Content: "<location-info>here</location-info>"}
		return []stack.Part{infoPart(element("mcptt-request-uri", fire), element("alert-ind", on)), location}
	}
	r.agent("carol").sendParts(403, sip.MESSAGE, alert("true"))
	bob.sendParts(200, sip.MESSAGE, alert("true"))
	r.expectText(alice.answer(sip.MESSAGE, 200, "").Request, "<alert-ind[^/]*true", "user-id[^@]*bob@", ">here<")
	if got := r.sessionOf(fire).Emergency.Of(bob.uri); got != controller.FullEmergency {
		t.Errorf("Bob's alarm is %q", got)
	}
	bob.sendParts(403, sip.MESSAGE, alert("false"))
	alice.sendParts(200, sip.MESSAGE, alert("false"))
	r.expectNothingLeft()
}

func TestPhonesAndHandsetsCallForHelpByPriority(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob, carol := r.agent("alice"), r.agent("bob"), r.agent("carol")
	r.expectText(carol.newCall(fire).invite(403, carol.phoneOffer(), "Priority", "emergency"), "may not start", "!xml")
	offer := alice.handsetOffer()
	handset := alice.join(fire, offer, "Resource-Priority", "ets.0", "Priority", "urgent")
	r.expectEmergency(fire, "")
	handset.do(200, sip.UPDATE, "Resource-Priority", "ets.0, mcpttp.8")
	r.expectEmergency(fire, controller.ImminentPeril)
	handset.invite(200, offer, "Priority", "normal")
	r.expectEmergency(fire, "")

	phone := bob.join(fire+";priority=emergency", bob.phoneOffer())
	r.expectEmergency(fire, controller.FullEmergency)
	phone.do(403, sip.UPDATE, "Priority", "normal")
	handset.invite(200, offer, "Priority", "normal") // it has no alarm of its own to cancel
	r.expectEmergency(fire, controller.FullEmergency)
	for _, kind := range []string{"emergency", "imminent-peril"} {
		handset.do(200, sip.UPDATE, "Priority", kind)
		handset.do(200, sip.UPDATE, "Priority", "normal")
		if left := r.sessionOf(fire).Emergency; left == nil || len(left.Alarms) != 1 || left.Of(bob.uri) == "" {
			t.Fatalf("Alice has taken back her %s, which leaves %+v and not Bob's alarm", kind, left)
		}
	}
	r.dispatcherEnds(fire)

	late := bob.newCall(fire)
	late.ack(late.do(200, sip.INVITE, "Priority", "emergency"), bob.phoneOffer())
	eventually(t, "the ACK raises the alarm", func() bool { return r.sessionOf(fire).Emergency != nil })
	r.dispatcherEnds(fire)

	standing := alice.join("sip:pre-established@example.com", alice.handsetOffer())
	standing.do(202, sip.REFER, "Refer-To", "<"+fire+">", "Refer-Sub", "false", "Priority", "emergency")
	r.expectEmergency(fire, controller.FullEmergency)
}

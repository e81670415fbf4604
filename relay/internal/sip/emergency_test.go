package sip

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

func TestTakingBackAnAlertLeavesAnothers(t *testing.T) {
	r := newRig(t, forMCPTT)
	alice, bob := r.agent("alice"), r.agent("bob")
	alert := func(on string) []stack.Part {
		return []stack.Part{infoPart(element("mcptt-request-uri", fire), element("alert-ind", on))}
	}
	bob.sendParts(200, sip.MESSAGE, alert("true"))
	alice.sendParts(200, sip.MESSAGE, alert("true"))
	alice.sendParts(200, sip.MESSAGE, alert("false"))
	if left := r.sessionOf(fire).Emergency; left.Of(alice.uri) != "" || left.Of(bob.uri) == "" {
		t.Errorf("that leaves %+v, and not Bob's alarm alone", left)
	}
}

func TestACallForHelpThatReachesNobodyStillRaisesItsAlarm(t *testing.T) {
	r := newRig(t, forMCPTT)
	r.agent("alice").newMCPTTCall(psi).offer(480, asking, calling("private", "sip:bob@example.com", emergencyOn))
	r.expectNothingLeft()
	alarmed, err := r.store.Labelled(journal.LabelAlarm, func(string) bool { return true })
	if err != nil || len(alarmed) != 1 {
		t.Errorf("the sessions with an alarm are %q: %v", alarmed, err)
	}
}

func TestChangedRightsReachACallUnderWay(t *testing.T) {
	r := newRig(t, forMCPTT)
	carol, _ := r.agent("carol").callGroup("chat", fire)
	carol.offer(403, asking, infoPart(emergencyOn))

	r.reload(strings.Replace(forMCPTT, "may_start_emergency: false",
		"may_end_emergency: true, may_manage_floor: true", 1))
	if m := carol.member(); !m.MayManageFloor || m.Protocol != controller.ProtocolMCPTT || m.MaxPriority == 0 {
		t.Errorf("with her new rights, Carol is %+v", m.Participant)
	}
	carol.offer(200, asking, infoPart(emergencyOn))
	carol.offer(200, asking, infoPart(emergencyOff))
	r.expectEmergency(fire, "")
	carol.offer(200, asking, infoPart(emergencyOn))

	// Her alarm outlasts the right by which she raised it, and a new offer brings no right back.
	r.reload(forMCPTT)
	carol.offer(200, asking)
	carol.offer(403, asking, infoPart(emergencyOff))
	r.expectEmergency(fire, controller.FullEmergency)
	if m := carol.member(); m.MayManageFloor || m.StartsEmergencies() {
		t.Errorf("without her rights, Carol is %+v", m.Participant)
	}
}

func TestARefusedChangeIsRecordedAsWhatItWas(t *testing.T) {
	r := newRig(t, forMCPTT)
	carol, _ := r.agent("carol").callGroup("chat", fire)
	carol.offer(403, asking, infoPart(emergencyOn))
	bob := r.agent("bob")
	call, _ := bob.callGroup("chat", fire)
	call.offer(200, asking, infoPart(emergencyOn))
	call.offer(403, asking, infoPart(emergencyOff))
	cancel := infoPart(element("mcptt-request-uri", fire), element("alert-ind", "false"))
	bob.sendParts(403, sip.MESSAGE, []stack.Part{cancel})

	wanted := map[string]controller.EventKind{
		bob.uri: controller.EndEmergency, "sip:carol@example.com": controller.StartEmergency,
	}
	for _, session := range r.refusals(projector.Query{Group: fire}, 3) {
		if refused := session.Refused[0]; refused.Asked != wanted[refused.From] {
			t.Errorf("the journal has %+v", refused)
		}
	}
}

func TestAnAlarmIsNotConfusedWithThatOfANamesake(t *testing.T) {
	r := newRig(t, forMCPTT)
	bob := r.agent("bob")
	bob.join(fire, bob.handsetOffer(), "Privacy", "id", "Priority", "emergency").do(200, sip.BYE)
	ref := control.Ref{Session: r.sessionOf(fire).Spec.ID, Who: "bob"}
	acknowledge := control.AcknowledgeEmergency{Session: ref.Session, Who: ref.Who, By: "vera"}
	check(t, r.driver.AcknowledgeEmergency(t.Context(), acknowledge))

	namesake := controller.Participant{ID: "bob", URI: "sip:bob@example.org", MaxPriority: 1}
	namesake.RTP = "127.0.0.1:4000"
	namesake.MBCP = "127.0.0.1:4001"
	join := control.Join{Session: ref.Session, Participant: namesake, Emergency: controller.ImminentPeril}
	_, _, err := r.driver.Join(t.Context(), join)
	check(t, err)
	if shown, _ := r.shownAlarm(r.sessionOf(fire)); shown.URI != anonymous.URI {
		t.Errorf("the private caller is shown as %s", shown.URI)
	}
	check(t, r.driver.AcknowledgeEmergency(t.Context(), acknowledge))
	if emergency := r.sessionOf(fire).Emergency; !emergency.Acknowledged {
		t.Errorf("the second alarm cannot be acknowledged by name: %+v", emergency)
	}
}

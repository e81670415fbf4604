package audit

import (
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mcptt"
)

func TestBundleTellsOfMCPTTAndOfAnEmergency(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "fire-1", Group: "sip:fire@example.com"})
	s.join("alice")
	s.join("bob", func(m *controller.Member) {
		m.Protocol = controller.ProtocolMCPTT
		m.MSRP = ""
	})
	s.step(controller.Event{Kind: controller.StartEmergency, Who: "bob", Emergency: controller.FullEmergency}, nil)
	request := mcptt.Packet{Message: mcptt.Request{}}
	inPoCTerms := s.machine.Session().InPoCTerms(request)
	s.step(controller.Event{Kind: controller.MessageIn, Who: "bob", Message: inPoCTerms, MCPTT: request}, nil)
	s.pass(time.Second)
	s.step(controller.Event{Kind: controller.AcknowledgeEmergency, By: "vera"}, nil)
	s.end()
	r.commit(true)

	common := []string{
		"called an emergency", "sent Floor Request", "Floor Granted, for 30 s at priority 0, marked as an emergency",
		"its alarm was acknowledged", "Called an emergency.", "The alarm ended with the call.",
	}
	for target, phrases := range map[string][]string{
		"sip:bob@example.com":  common,
		"sip:fire@example.com": append([]string{"The alarm was acknowledged by vera."}, common...),
	} {
		text := r.export(warrantFor(target, false)).wholeText()
		for _, phrase := range phrases {
			if !strings.Contains(text, phrase) {
				t.Errorf("the bundle for %s lacks %q", target, phrase)
			}
		}
	}
	if text := r.export(warrantFor("sip:alice@example.com", false)).wholeText(); strings.Contains(text, "its alarm") {
		t.Error("a warrant for Alice discloses Bob's alarm")
	}
}

func TestAnAlertIsInItsSendersBundleThoughThatNeverJoins(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	bob := address("bob")
	s := r.open(controller.Session{ID: "fire-1", Group: "sip:fire@example.com", Initiator: bob})
	s.step(controller.Event{
		Kind: controller.StartEmergency, Who: bob, Emergency: controller.FullEmergency, Alert: true,
	}, nil)
	s.indexCall(bob)
	s.join("alice")
	s.end()
	r.commit(true)

	for _, target := range []string{bob, address("fire")} {
		b := r.export(warrantFor(target, false))
		b.expectWords(t, true, bob+" sent an emergency alert to the group sip:fire@")
		b.expectWords(t, target != bob, "Sent an emergency alert.") // only a group's report has that row
		b.expectWords(t, false, "called the group", "alled an emergency", "The participant")
	}
	if text := r.export(warrantFor(address("alice"), false)).wholeText(); strings.Contains(text, bob) {
		t.Error("a warrant for Alice discloses Bob's alert")
	}
}

func TestARefusedChangeOfAnEmergencyIsNotToldAsACall(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	bob := address("bob")
	fire := address("fire")
	for _, asked := range []controller.EventKind{controller.StartEmergency, controller.EndEmergency} {
		s := r.open(controller.Session{ID: "refused-" + string(asked), Type: controller.AdHoc, Initiator: bob})
		call := &controller.Call{From: bob, To: fire, ToGroup: true, Status: 403, Asked: asked}
		s.step(controller.Event{Kind: controller.Transport, Cause: controller.Refused, Call: call}, nil)
		s.indexCall(bob)
		s.indexCall(fire)
		s.end()
	}
	r.commit(true)

	for _, target := range []string{bob, fire} {
		b := r.export(warrantFor(target, false))
		b.expectWords(t, true, bob+" asked to start an emergency in "+fire+", and the relay refused.",
			bob+" asked to end an emergency in "+fire+", and the relay refused (SIP status 403)")
		b.expectWords(t, false, "nobody was rung", bob+" called")
		if records := b.file("records.x2"); len(records) > 0 {
			t.Errorf("X2 tells %s of a session: %q", target, records)
		}
	}
}

func (b *bundle) expectWords(t *testing.T, wanted bool, phrases ...string) {
	t.Helper()
	text := b.wholeText()
	for _, phrase := range phrases {
		if strings.Contains(text, phrase) != wanted {
			t.Errorf("the bundle for %s has %q: %t, want %t", b.Warrant.Target, phrase, !wanted, wanted)
		}
	}
}

func (b *bundle) wholeText() (text string) {
	for _, m := range b.members() {
		text += string(b.file(m.name))
	}
	return text
}

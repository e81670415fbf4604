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
	s := r.open(controller.Session{ID: "fire-1", Group: "sip:fire@example.com"})
	s.join("alice")
	bob := address("bob")
	s.step(controller.Event{
		Kind: controller.StartEmergency, Who: bob, Emergency: controller.FullEmergency, Alert: true,
	}, nil)
	s.indexCall(bob)
	s.end()
	r.commit(true)

	for target, phrase := range map[string]string{
		bob:                    "sent an emergency alert to the group sip:fire@example.com",
		"sip:fire@example.com": "Called an emergency.",
	} {
		if text := r.export(warrantFor(target, false)).wholeText(); !strings.Contains(text, phrase) {
			t.Errorf("the bundle for %s lacks %q", target, phrase)
		}
	}
	if text := r.export(warrantFor(address("alice"), false)).wholeText(); strings.Contains(text, bob) {
		t.Error("a warrant for Alice discloses Bob's alert")
	}
}

func (b *bundle) wholeText() (text string) {
	for _, m := range b.members() {
		text += string(b.file(m.name))
	}
	return text
}

package controller_test

import (
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/reducertest"
)

func TestPriorityScaleIsCompletedOrRefused(t *testing.T) {
	s := controller.Session{ID: "s"}
	s.Priorities = &controller.PriorityScale{PreemptiveFrom: 250}
	want := controller.PriorityScale{High: 100, HighFrom: 100, Preemptive: 250, PreemptiveFrom: 250}
	if err := s.Complete(); err != nil || *s.Priorities != want {
		t.Errorf("got %+v, %v", s.Priorities, err)
	}
	s.Priorities = &controller.PriorityScale{Preemptive: 15}
	if err := s.Complete(); err == nil || !strings.HasPrefix(err.Error(), "priorities: needs normal <") {
		t.Errorf("a pre-emptive priority below the high one gives %v", err)
	}
}

func TestMCPTTParticipantIsRefusedWhatItsDialectLacks(t *testing.T) {
	for want, spoil := range map[string]func(*controller.Participant){
		"(MCPC) are not supported": func(p *controller.Participant) { p.PreEstablished = true },
		"none of local_grant":      func(p *controller.Participant) { p.LocalGrant = true },
		"mc_release: must be 13":   func(p *controller.Participant) { p.MCRelease = 3 },
		"functional_alias: ":       func(p *controller.Participant) { p.FunctionalAlias = "driver" },
		"must be mcptt for":        func(p *controller.Participant) { p.Protocol = controller.ProtocolMBCP },
	} {
		s := controller.Session{ID: "s"}
		if err := s.Complete(); err != nil {
			t.Fatal(err)
		}
		p := reducertest.Participant(&s, "alice", "")
		p.Protocol = controller.ProtocolMCPTT
		p.MCPriority = 5
		spoil(&p)
		if err := p.Complete(&s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

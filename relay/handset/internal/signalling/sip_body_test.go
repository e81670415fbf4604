package signalling

import (
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestACallIsUpgradedAndCancelledInEitherDialect(t *testing.T) {
	t.Parallel()
	r := relaytest.NewSIPRelay(t)
	r.Edit("max_priority: 2}", "max_priority: 2, may_end_emergency: true}")
	r.Start()
	r.Open(`{"id": "s", "group": "` + relaytest.FireGroup + `"}`)
	for _, protocol := range []controller.Protocol{controller.ProtocolMBCP, controller.ProtocolMCPTT} {
		alice := controller.Participant{ID: "alice", URI: "sip:alice@example.com", MaxPriority: 1, Protocol: protocol}
		ua, err := NewSIP(t.Context(), SIPConfig{
			From: alice.URI, URI: relaytest.FireGroup, Server: r.SIP, Password: "alice-secret",
		})
		relaytest.Must(t, err)
		h, err := handset.Listen("127.0.0.1")
		relaytest.Must(t, err)
		t.Cleanup(func() { h.Close() })
		relaytest.Must(t, ua.Join(t.Context(), h, handset.Config{Participant: alice}))
		if err := ua.SetEmergency(t.Context(), ""); err == nil {
			t.Errorf("%s has cancelled what was not there", protocol)
		}
		for _, kind := range []controller.EmergencyKind{controller.ImminentPeril, controller.FullEmergency, ""} {
			relaytest.Must(t, ua.SetEmergency(t.Context(), kind))
			if got := r.View("s").Emergency.InForce(); got != kind {
				t.Errorf("%s has asked for %q, and the session is in %q", protocol, kind, got)
			}
		}
		relaytest.Must(t, ua.Leave(t.Context()))
	}
}

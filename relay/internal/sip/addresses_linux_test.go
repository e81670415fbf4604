package sip_test

import (
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// Each agent's socket is connected, so like a NAT it lets through only what comes from the address that it asked.
func TestRelayOnEveryAddressSpeaksFromTheOneThatWasAsked(t *testing.T) {
	t.Parallel()
	if !relaytest.InOwnNetwork(t) {
		return
	}
	lan := relaytest.NewLAN(t, 1)
	lan.AddAddresses(9)
	r := relaytest.NewSIPRelay(t)
	r.Args = append(r.Args, "--sip", "[::]:5060")
	r.Start()
	for own, asked := range map[string]string{"192.0.2.1": "192.0.2.9:5060", "2001:db8::1": "[2001:db8::9]:5060"} {
		dialer := net.Dialer{LocalAddr: &net.UDPAddr{IP: net.ParseIP(own)}}
		conn, err := dialer.Dial("udp", asked)
		relaytest.Must(t, err)
		pat := r.Agent("pat", "udp")
		pat.Use(conn)
		answer := pat.Dial(relaytest.FireGroup, pat.SDP())
		relaytest.Contains(t, answer.Get("Contact"), asked)
		r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+sessionOf(answer), "")
		relaytest.Contains(t, pat.Answers("BYE", "200 OK", "").Get("Via"), asked)
	}
}

// sessionOf reads a session's id out of the relay's Contact.
func sessionOf(answer relaytest.SIPMessage) string {
	id, _, _ := strings.Cut(strings.TrimPrefix(answer.Get("Contact"), "<sip:"), "@")
	return id
}

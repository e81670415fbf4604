package relaytest

import (
	"crypto/md5"
	"fmt"
	"os"
	"strings"
	"testing"
)

// sipSettings takes further keys of sip, and Pat's HA1. Each user's password is their name and "-secret".
const sipSettings = `
sip:
  %s
  users:
    - {uri: "sip:alice@example.com", nick: Alice, password: alice-secret}
    - {uri: "sip:bob@example.com", password: bob-secret}
    - {uri: "sip:pat@example.com", ha1: %x}
groups:
  - uri: sip:fire@example.com
    timers: {t1: 2m, t2: 2m}
    members: [{uri: "sip:alice@example.com", max_priority: 2}, {uri: "sip:bob@example.com"},
      {uri: "sip:pat@example.com"}]
  - uri: sip:crew@example.com
    name: The crew
    type: prearranged
    members: [{uri: "sip:alice@example.com"}, {uri: "sip:bob@example.com"}]
`

const (
	// FireGroup is the chat group that Alice, Bob and Pat are all in.
	FireGroup = "sip:fire@example.com"
	// TrustLoopback is the key of sip that takes every caller's word for who it is.
	TrustLoopback = "trusted: [127.0.0.1]"
)

// SIPRelay serves SIP on port 9 of its block.
type SIPRelay struct {
	*Relay
	SIP    string // its address
	Config string // its settings file
}

// NewSIPRelay prepares a relay with three users and two groups, and with further keys of sip.
func NewSIPRelay(t testing.TB, keys ...string) *SIPRelay {
	t.Helper()
	settings := fmt.Sprintf(sipSettings, strings.Join(keys, "\n  "), md5.Sum([]byte("pat:talkstick:pat-secret")))
	r := &SIPRelay{Relay: New(t), Config: FileWith(t, "settings.yaml", settings)}
	r.SIP = r.Ports.Address(9)
	r.Args = append(r.Args, "--config", r.Config, "--sip", r.SIP)
	return r
}

// StartSIPRelay runs such a relay within the test.
func StartSIPRelay(t testing.TB, keys ...string) *SIPRelay {
	t.Helper()
	r := NewSIPRelay(t, keys...)
	r.Start()
	return r
}

// StartSIPProcess runs such a relay as a process.
func StartSIPProcess(t testing.TB, keys ...string) *SIPRelay {
	t.Helper()
	r := NewSIPRelay(t, keys...)
	r.AsProcess().Start()
	return r
}

// Edit replaces text in the settings file.
func (r *SIPRelay) Edit(old, replacement string) {
	r.T.Helper()
	text := string(ContentOf(r.T, r.Config))
	Contains(r.T, text, old)
	Must(r.T, os.WriteFile(r.Config, []byte(strings.Replace(text, old, replacement, 1)), 0o600))
}

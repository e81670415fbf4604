package sip

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// newIdentifier returns a server that can only identify. It trusts 127.0.0.1.
func newIdentifier(t *testing.T, text string) *Server {
	directory := loadSettings(t, text).Directory
	config := Config{Directory: func() *settings.Directory { return directory }, Logger: slog.New(slog.DiscardHandler)}
	stopped, stop := context.WithCancel(t.Context()) // so that it starts no task, having no journal
	stop()
	return &Server{Config: config, guard: newGuard(), ctx: stopped}
}

// requestFrom returns a request whose From claims to be bob's.
func requestFrom(ip netip.Addr, method sip.RequestMethod, headers ...string) *stack.Incoming {
	flow := stack.Flow{Transport: stack.UDP, Remote: netip.AddrPortFrom(ip, 5060).String()}
	d := stack.NewUACDialog("Bob", "sip:bob@example.com", fire, fire, flow)
	return &stack.Incoming{Request: stack.With(d.Next(method), headers...), Flow: flow}
}

func challengeOf(t *testing.T, err error) *digest.Challenge {
	t.Helper()
	r, ok := errors.AsType[*refusal](err)
	if !ok || r.status != sip.StatusUnauthorized {
		t.Fatalf("error = %v, want a challenge", err)
	}
	challenge, err := digest.ParseChallenge(r.headers[1])
	check(t, err)
	return challenge
}

// authorization answers a fresh challenge, for an INVITE from here.
func authorization(t *testing.T, s *Server, username, password string, qop bool) string {
	t.Helper()
	_, err := s.identify(requestFrom(here, sip.INVITE))
	challenge := challengeOf(t, err)
	if !qop {
		challenge.QOP = nil
	}
	options := digest.Options{Method: "INVITE", URI: fire, Username: username, Password: password}
	credentials, err := digest.Digest(challenge, options)
	check(t, err)
	return credentials.String()
}

func TestDigestSaysWhoCallsAndIsGoodOnce(t *testing.T) {
	s := newIdentifier(t, withUsers)
	for _, qop := range []bool{true, false} {
		request := requestFrom(here, sip.INVITE, "Authorization", authorization(t, s, "alice", "secret", qop))
		want := identity{URI: aliceURI, Nick: "Alice", Stamp: s.Directory().User(aliceURI).Stamp}
		if who, err := s.identify(request); err != nil || who != want {
			t.Errorf("qop %v: identify = %+v, %v", qop, who, err)
		}
		if _, err := s.identify(request); !challengeOf(t, err).Stale {
			t.Errorf("qop %v: a replay is not told that its nonce is stale", qop)
		}
	}
}

func TestWrongCredentialsAreAllRefusedAlike(t *testing.T) {
	s := newIdentifier(t, withUsers)
	for _, test := range []struct {
		username, password string
		method             sip.RequestMethod
	}{
		{"alice", "hunter2", sip.INVITE},
		{"nobody", "", sip.INVITE},
		{"alice", "secret", sip.REGISTER},
	} {
		header := authorization(t, s, test.username, test.password, true)
		_, err := s.identify(requestFrom(here, test.method, "Authorization", header))
		expectStatus(t, err, 403)
	}
}

func TestCredentialsForAnotherRealmAreIgnored(t *testing.T) {
	s := newIdentifier(t, withUsers)
	ours := authorization(t, s, "alice", "secret", true)
	theirs := strings.Replace(ours, "talkstick", "proxy", 1)
	_, err := s.identify(requestFrom(here, sip.INVITE, "Authorization", theirs, "Authorization", "Basic x"))
	if challengeOf(t, err).Stale {
		t.Error("the challenge says that a nonce was stale")
	}
	_, err = s.identify(requestFrom(here, sip.INVITE, "Authorization", theirs, "Authorization", ours))
	check(t, err)
}

func TestOnlyATrustedProxyMayAssertAnIdentity(t *testing.T) {
	s := newIdentifier(t, behindProxy)
	const asserted = `<tel:+15550100>, "A \"Al\"" <sip:alice:secret@example.com?x=y>`
	headers := []string{"P-Asserted-Identity", asserted, "Privacy", "header; ID"}
	want := identity{URI: aliceURI, Nick: `A "Al"`, Private: true, Proxied: true}
	if who, err := s.identify(requestFrom(loopback, sip.INVITE, headers...)); err != nil || who != want {
		t.Errorf("identify = %+v, %v; want %+v", who, err, want)
	}
	_, err := s.identify(requestFrom(here, sip.INVITE, headers...))
	expectStatus(t, err, 403)
	_, err = s.identify(requestFrom(loopback, sip.INVITE))
	expectStatus(t, err, 403)
	tooLong := "<sip:" + strings.Repeat("a", 300) + "@example.com>"
	_, err = s.identify(requestFrom(loopback, sip.INVITE, "P-Asserted-Identity", tooLong))
	expectStatus(t, err, 400)
}

func TestAnAssertedUserHasItsNicknameUnlessTheProxyGivesOne(t *testing.T) {
	s := newIdentifier(t, `
sip:
  listen: 127.0.0.1:0
  trusted: [127.0.0.1]
  users: [{uri: "sip:alice@example.com", nick: Chief, password: secret}]
`)
	for name, want := range map[string]string{"": "Chief", `"Al" `: "Al"} {
		who, err := s.identify(requestFrom(loopback, sip.INVITE, "P-Asserted-Identity", name+"<"+aliceURI+">"))
		if err != nil || who.Nick != want {
			t.Errorf("identify = %+v, %v; want the nickname %s", who, err, want)
		}
	}
}

func TestNamesAreMadeFitForFloorMessages(t *testing.T) {
	if got := nickOf(strings.Repeat("é", 200)); got != strings.Repeat("é", mbcp.MaxText/2) {
		t.Errorf("a long name is cut to %q", got)
	}
}

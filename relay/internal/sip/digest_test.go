package sip

import (
	"crypto/md5"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/relay/internal/settings"
)

// offered returns the algorithms of a challenge, in order.
func offered(t *testing.T, err error) string {
	t.Helper()
	challengeOf(t, err)
	r, _ := errors.AsType[*refusal](err)
	var algorithms []string
	for header := range slices.Chunk(r.headers, 2) {
		challenge, err := digest.ParseChallenge(header[1])
		check(t, err)
		algorithms = append(algorithms, challenge.Algorithm)
	}
	return strings.Join(algorithms, " ")
}

// logIn answers a fresh challenge by one algorithm, whether or not that was offered.
func logIn(t *testing.T, s *Server, algorithm, username, password string, headers ...string) error {
	t.Helper()
	_, err := s.identify(requestFrom(here, sip.INVITE, headers...))
	challenge := challengeOf(t, err)
	challenge.Algorithm = algorithm
	options := digest.Options{Method: "INVITE", URI: fire, Username: username, Password: password}
	credentials, err := digest.Digest(challenge, options)
	check(t, err)
	_, err = s.identify(requestFrom(here, sip.INVITE, append(headers, "Authorization", credentials.String())...))
	return err
}

func TestFailureBySHA256IsAskedAgainForMD5WhoeverItIs(t *testing.T) {
	ha1 := fmt.Sprintf("ha1: %x", md5.Sum([]byte("bob:talkstick:hunter2")))
	s := newIdentifier(t, strings.Replace(withUsers, "password: hunter2", ha1, 1))
	check(t, logIn(t, s, "SHA-256", "alice", "secret"))
	check(t, logIn(t, s, "", "bob", "hunter2"))
	for _, login := range [][2]string{{"alice", "wrong"}, {"bob", "hunter2"}, {"bob", ""}, {"nobody", ""}} {
		if got := offered(t, logIn(t, s, "SHA-256", login[0], login[1])); got != "MD5" {
			t.Errorf("%q is then offered %s", login, got)
		}
	}
}

func TestSHA256IsKeptFromPhonesThatGiveUpAtIt(t *testing.T) {
	s := newIdentifier(t, withUsers)
	for range 2 {
		check(t, logIn(t, s, "MD5", "alice", "secret", "User-Agent", "Desk 1"))
	}
	for _, step := range [][2]string{
		{"", "MD5 SHA-256"},
		{"", "MD5 SHA-256"},
		{"baresip v1.0.0 (x86_64/linux)", "MD5"},
		{"Desk 1", "MD5 SHA-256"},
		{"Desk 1", "MD5"}, // it has started afresh
	} {
		_, err := s.identify(requestFrom(here, sip.INVITE, "User-Agent", step[0]))
		if got := offered(t, err); got != step[1] {
			t.Errorf("%q is offered %s, want %s", step[0], got, step[1])
		}
	}
}

func TestSettingsCanRuleOutMD5(t *testing.T) {
	text := strings.Replace(withUsers, "  users:", "  digest: [sha-256]\n  users:", 1)
	s := newIdentifier(t, text)
	s.Settings = loadSettings(t, text).SIP
	check(t, logIn(t, s, settings.SHA256, "alice", "secret"))
	expectStatus(t, logIn(t, s, settings.SHA256, "alice", "wrong"), 403)
	if got := offered(t, logIn(t, s, settings.MD5, "alice", "secret", "User-Agent", "baresip")); got != "SHA-256" {
		t.Errorf("MD5 is answered with an offer of %s", got)
	}
}

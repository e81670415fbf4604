package sip_test

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// sipp is Debian's SIPp with ports of its own: 0 for SIP, 1 for control, 2 to 5 for its media, and 6 and 7 to offer.
type sipp struct {
	t     testing.TB
	path  string
	ports relaytest.Ports
}

func newSIPp(t testing.TB) *sipp {
	t.Helper()
	path := relaytest.Needs(t, "sipp")
	return &sipp{t, path, relaytest.ReservePorts(t)}
}

func (s *sipp) port(i int) string { return strings.TrimPrefix(s.ports.Address(i), "127.0.0.1:") }

// start plays a scenario of testdata/sipp once, as alice calling fire unless the flags say otherwise.
// The function that it returns waits for success, and returns SIPp's report.
func (s *sipp) start(r *relaytest.SIPRelay, scenario string, flags ...string) (wait func() string) {
	s.t.Helper()
	file, err := filepath.Abs("testdata/sipp/" + scenario + ".xml")
	relaytest.Must(s.t, err)
	args := append([]string{
		r.SIP, "-sf", file, "-nostdin",
		"-i", "127.0.0.1", "-bind_local", "-p", s.port(0),
		"-ci", "127.0.0.1", "-cp", s.port(1),
		"-mi", "127.0.0.1", "-mp", s.port(2),
		"-key", "voice", s.port(6), "-key", "floor", s.port(7),
	}, flags...)
	for _, usual := range [][]string{{"-key", "user", "alice"}, {"-s", "fire"}, {"-m", "1"}} {
		if !slices.Contains(flags, usual[len(usual)-2]) {
			args = append(args, usual...)
		}
	}
	ctx, cancel := context.WithTimeout(s.t.Context(), 2*relaytest.Timeout)
	var report bytes.Buffer
	cmd := exec.CommandContext(ctx, s.path, args...)
	cmd.Dir = s.t.TempDir()
	cmd.Stdout = &report
	s.t.Cleanup(cancel)
	process := relaytest.Background(s.t, cmd)
	return func() string {
		s.t.Helper()
		if err := process.Wait(); err != nil {
			s.t.Fatalf("%s: %v\n%s%s", scenario, err, process.Log(), &report)
		}
		return report.String()
	}
}

func TestSIPpFlows(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, scenario string
		flags          []string
		journal        []string
	}{
		{"udp", "join", nil, []string{`"call_id"`, `a=fmtp:TBCP queuing=1`, `"too_few_left"`}},
		{"tcp", "join", []string{"-t", "t1"}, []string{`"AMR/8000"`}},
		{"digest", "digest", []string{"-au", "alice", "-ap", "alice-secret"}, []string{`"Alice"`}},
		{"expire", "expire", nil, []string{`"session_expired"`}},
		{"refreshed", "refreshed", nil, []string{`"session_expired"`}},
		{"refer", "refer", []string{"-s", "pre-established"}, []string{`"bridged"`, `"participant_left"`}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			keys := []string{relaytest.TrustLoopback}
			if strings.Contains(c.journal[0], "expired") {
				keys = append(keys, "session_expires: 4s")
			}
			s := newSIPp(t)
			r := relaytest.StartSIPRelay(t, keys...)
			s.start(r, c.scenario, c.flags...)()
			session := r.Session("fire-")
			relaytest.Contains(t, r.Replay(session, "--format", "json"), c.journal...)
			if state := r.View(session).State; state != controller.Ended {
				t.Errorf("the session is %s with nobody in it", state)
			}
			relaytest.Eventually(t, "no dialog is left", func() bool { return r.Metric("sip_dialogs") == 0 })
		})
	}
}

func TestSIPpIsRefusedWithReasons(t *testing.T) {
	t.Parallel()
	s := newSIPp(t)
	r := relaytest.StartSIPRelay(t, relaytest.TrustLoopback)
	s.start(r, "refused")()
	if list := r.Call(http.StatusOK, http.MethodGet, "/v1/sessions", ""); strings.Contains(list, "fire") {
		t.Errorf("a refused call has opened a session: %s", list)
	}
}

func TestSIPpHoldsAndMoves(t *testing.T) {
	t.Parallel()
	s := newSIPp(t)
	r := relaytest.StartSIPRelay(t, relaytest.TrustLoopback)
	wait := s.start(r, "hold")
	session := r.Session("fire-")
	relaytest.Eventually(t, "the answer in the ACK is taken", func() bool {
		alice := r.View(session).Participants[0]
		return alice.RTP == "127.0.0.1:7002" && !alice.Hold
	})
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	wait()
	relaytest.Contains(t, r.Replay(session, "--format", "json"), "a=sendonly", "127.0.0.1:7000")
}

func TestSIPpInvitesUntilT4(t *testing.T) {
	t.Parallel()
	const timers = "timers: {t1: 2s, t4: 2s}"
	for kind, c := range map[string]struct{ dial, also, session, invitees string }{
		"1-1":         {"call", "bob", "1-1-", "1"},
		"adhoc":       {"call", "pat", "adhoc-", "2"},
		"prearranged": {"crew", "bob", "crew-", "1"},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			caller, invitees := newSIPp(t), newSIPp(t)
			r := relaytest.NewSIPRelay(t, relaytest.TrustLoopback, "proxy: sip:"+invitees.ports.Address(0),
				"adhoc: {"+timers+"}")
			r.Edit("type: prearranged", "type: prearranged\n    "+timers)
			answered := invitees.start(r, "invitee", "-m", c.invitees)
			r.Start()
			caller.start(r, "originate", "-s", c.dial, "-key", "also", c.also)()
			answered()
			v := r.View(r.Session(c.session))
			if string(v.Type) != kind || strconv.Itoa(len(v.Participants)-1) != c.invitees ||
				!v.Participants[0].Privacy {
				t.Errorf("the session was %+v", v)
			}
		})
	}
}

func TestSIPpCancels(t *testing.T) {
	t.Parallel()
	s := newSIPp(t)
	r := relaytest.StartSIPRelay(t, relaytest.TrustLoopback)
	r.Agent("bob", "udp").Register()
	s.start(r, "cancel", "-s", "bob")()
	relaytest.Contains(t, r.Replay(r.Session("1-1-")), "never_confirmed", "ended")
}

func TestSIPpRingsUntilTheRelayGivesUp(t *testing.T) {
	t.Parallel()
	s := newSIPp(t)
	r := relaytest.StartSIPRelay(t, "proxy: sip:"+s.ports.Address(0), "ring_time: 1s")
	cancelled := s.start(r, "ringing")
	pat := r.Agent("pat", "udp")
	pat.NewDialog("sip:bob@example.com")
	pat.Gets(480, pat.Compose("INVITE", pat.SDP(), pat.Credentials("INVITE", "pat-secret")))
	cancelled()
}

func TestSIPpRejoinsAndPressesKeys(t *testing.T) {
	t.Parallel()
	s := newSIPp(t)
	r := relaytest.StartSIPRelay(t, relaytest.TrustLoopback)
	bob, alice := r.Agent("bob", "udp"), r.Agent("alice", "udp")
	bob.Dial("sip:crew@example.com", bob.SDP("queuing=1"))
	alice.Dial("sip:crew@example.com", alice.SDP("queuing=0"))
	session := r.Session("crew-")
	s.start(r, "rejoin", "-s", session)()
	relaytest.Contains(t, alice.Answers("BYE", "200 OK", "").Get("Reason"), "replaced")
	r.AwaitPeople(session, "bob")

	bob.Dial("sip:fire@example.com", bob.SDP("queuing=1"))
	s.start(r, "phone", "-key", "user", "pat")()
	bob.Expect(`taken by="pat"`)
	relaytest.Contains(t, r.Replay(r.Session("fire-")), "pat request", "pat release")
}

// BenchmarkSIPJoins has SIPp join a group 200 times a second for 30 s. Each call stays for a second.
func BenchmarkSIPJoins(b *testing.B) {
	const rate, length = 200, 30 * time.Second
	for b.Loop() {
		s := newSIPp(b)
		r := relaytest.NewSIPRelay(b, relaytest.TrustLoopback)
		r.AsProcess()
		r.Args = append(r.Args, "--ports", "18000-18799") // all of SIPp's calls share one address, so each needs a pair
		r.Start()
		calls := rate * int(length/time.Second)
		began := time.Now()
		report := s.start(r, "join", "-r", strconv.Itoa(rate), "-m", strconv.Itoa(calls), "-d", "1000")()
		count := func(pattern string) (n float64) {
			matches := regexp.MustCompile(pattern).FindAllStringSubmatch(report, -1)
			_, err := fmt.Sscan(matches[len(matches)-1][1], &n)
			relaytest.Must(b, err)
			return n
		}
		joined := count(`Successful call +\| +\d+ +\| +(\d+)`)
		b.ReportMetric(joined/(time.Since(began)-time.Second).Seconds(), "joins/s")
		b.ReportMetric(count(`Failed call +\| +\d+ +\| +(\d+)`), "failed")
		b.ReportMetric(count(`INVITE -+> +\d+ +(\d+)`), "repeated")
		b.ReportMetric(1000*r.Metric("commit_seconds_sum")/r.Metric("commit_seconds_count"), "ms/commit")
		if int(joined) != calls {
			b.Fatal(report)
		}
		relaytest.Must(b, r.Stop())
	}
}

package main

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

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller"
)

// sipp is Debian's SIPp with ports of its own: 0 for SIP, 1 for control, 2 to 5 for its media, and 6 and 7 to offer.
type sipp struct {
	t     testing.TB
	path  string
	ports *child.Ports
}

func newSIPp(t testing.TB) *sipp {
	t.Helper()
	path := needs(t, "sipp")
	ports, err := child.ReservePorts()
	must(t, err)
	t.Cleanup(ports.Close)
	return &sipp{t, path, ports}
}

func (s *sipp) port(i int) string { return strings.TrimPrefix(s.ports.Address(i), "127.0.0.1:") }

// start plays a scenario of testdata/sip once, as alice calling fire unless the flags say otherwise.
// The function that it returns waits for success, and returns SIPp's report.
func (s *sipp) start(r *sipRelay, scenario string, flags ...string) (wait func() string) {
	s.t.Helper()
	file, err := filepath.Abs("testdata/sip/" + scenario + ".xml")
	must(s.t, err)
	args := append([]string{
		r.sip, "-sf", file, "-nostdin", "-i", "127.0.0.1", "-bind_local", "-p", s.port(0), "-ci", "127.0.0.1", "-cp", s.port(1),
		"-mi", "127.0.0.1", "-mp", s.port(2), "-key", "voice", s.port(6), "-key", "floor", s.port(7),
	}, flags...)
	for _, usual := range [][]string{{"-key", "user", "alice"}, {"-s", "fire"}, {"-m", "1"}} {
		if !slices.Contains(flags, usual[len(usual)-2]) {
			args = append(args, usual...)
		}
	}
	ctx, cancel := context.WithTimeout(s.t.Context(), 2*patience)
	var report bytes.Buffer
	cmd := exec.CommandContext(ctx, s.path, args...)
	cmd.Dir, cmd.Stdout = s.t.TempDir(), &report
	process, err := child.StartCommand(cmd)
	must(s.t, err)
	s.t.Cleanup(func() { cancel(); process.Kill() })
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
			keys := []string{trustLoopback}
			if strings.Contains(c.journal[0], "expired") {
				keys = append(keys, "session_expires: 4s")
			}
			s, r := newSIPp(t), startSIPRelay(t, keys...)
			s.start(r, c.scenario, c.flags...)()
			session := r.session("fire-")
			contains(t, r.replay(session, "--format", "json"), c.journal...)
			if state := r.view(session).State; state != controller.Ended {
				t.Errorf("the session is %s with nobody in it", state)
			}
			eventually(t, "no dialog is left", func() bool { return r.metric("sip_dialogs") == 0 })
		})
	}
}

func TestSIPpIsRefusedWithReasons(t *testing.T) {
	t.Parallel()
	s, r := newSIPp(t), startSIPRelay(t, trustLoopback)
	s.start(r, "refused")()
	if list := r.call(http.StatusOK, http.MethodGet, "/v1/sessions", ""); strings.Contains(list, "fire") {
		t.Errorf("a refused call has opened a session: %s", list)
	}
}

func TestSIPpHoldsAndMoves(t *testing.T) {
	t.Parallel()
	s, r := newSIPp(t), startSIPRelay(t, trustLoopback)
	wait, session := s.start(r, "hold"), r.session("fire-")
	eventually(t, "the answer in the ACK is taken", func() bool {
		alice := r.view(session).Participants[0]
		return alice.RTP == "127.0.0.1:7002" && !alice.Hold
	})
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	wait()
	contains(t, r.replay(session, "--format", "json"), "a=sendonly", "127.0.0.1:7000")
}

func TestSIPpInvitesUntilT4(t *testing.T) {
	t.Parallel()
	const timers = "timers: {t1: 2s, t4: 2s}"
	for kind, c := range map[string]struct{ dial, also, session, invitees string }{
		"1-1": {"call", "bob", "1-1-", "1"}, "adhoc": {"call", "pat", "adhoc-", "2"}, "prearranged": {"crew", "bob", "crew-", "1"},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			caller, invitees := newSIPp(t), newSIPp(t)
			r := newSIPRelay(t, trustLoopback, "proxy: sip:"+invitees.ports.Address(0), "adhoc: {"+timers+"}")
			r.edit("type: prearranged", "type: prearranged\n    "+timers)
			answered := invitees.start(r, "invitee", "-m", c.invitees)
			r.start()
			caller.start(r, "originate", "-s", c.dial, "-key", "also", c.also)()
			answered()
			if v := r.view(r.session(c.session)); string(v.Type) != kind || strconv.Itoa(len(v.Participants)-1) != c.invitees || !v.Participants[0].Privacy {
				t.Errorf("the session was %+v", v)
			}
		})
	}
}

func TestSIPpCancels(t *testing.T) {
	t.Parallel()
	s, r := newSIPp(t), startSIPRelay(t, trustLoopback)
	r.agent("bob", "udp").register()
	s.start(r, "cancel", "-s", "bob")()
	contains(t, r.replay(r.session("1-1-")), "never_confirmed", "ended")
}

func TestSIPpRingsUntilTheRelayGivesUp(t *testing.T) {
	t.Parallel()
	s := newSIPp(t)
	r := startSIPRelay(t, "proxy: sip:"+s.ports.Address(0), "ring_time: 1s")
	cancelled, pat := s.start(r, "ringing"), r.agent("pat", "udp")
	pat.aim("sip:bob@example.com")
	pat.gets(480, pat.compose("INVITE", pat.sdp(), pat.credentials("INVITE", "pat-secret")))
	cancelled()
}

func TestSIPpRejoinsAndPressesKeys(t *testing.T) {
	t.Parallel()
	s, r := newSIPp(t), startSIPRelay(t, trustLoopback)
	bob, alice := r.agent("bob", "udp"), r.agent("alice", "udp")
	bob.dial("sip:crew@example.com", bob.sdp("queuing=1"))
	alice.dial("sip:crew@example.com", alice.sdp("queuing=0"))
	session := r.session("crew-")
	s.start(r, "rejoin", "-s", session)()
	contains(t, alice.answers("BYE", "200 OK", "").Get("Reason"), "replaced")
	r.awaitPeople(session, "bob")

	bob.dial("sip:fire@example.com", bob.sdp("queuing=1"))
	s.start(r, "phone", "-key", "user", "pat")()
	bob.expect(`taken by="pat"`)
	contains(t, r.replay(r.session("fire-")), "pat request", "pat release")
}

// BenchmarkSIPJoins has SIPp join a group 200 times a second for 30 s. Each call stays for a second.
func BenchmarkSIPJoins(b *testing.B) {
	const rate, length = 200, 30 * time.Second
	for b.Loop() {
		s, r := newSIPp(b), newSIPRelay(b, trustLoopback)
		r.args = append(r.args, "--ports", "18000-18799") // all of SIPp's calls share one address, so each needs a pair
		r.start()
		calls, began := rate*int(length/time.Second), time.Now()
		report := s.start(r, "join", "-r", strconv.Itoa(rate), "-m", strconv.Itoa(calls), "-d", "1000")()
		count := func(pattern string) (n float64) {
			matches := regexp.MustCompile(pattern).FindAllStringSubmatch(report, -1)
			_, err := fmt.Sscan(matches[len(matches)-1][1], &n)
			must(b, err)
			return n
		}
		joined := count(`Successful call +\| +\d+ +\| +(\d+)`)
		b.ReportMetric(joined/(time.Since(began)-time.Second).Seconds(), "joins/s")
		b.ReportMetric(count(`Failed call +\| +\d+ +\| +(\d+)`), "failed")
		b.ReportMetric(count(`INVITE -+> +\d+ +(\d+)`), "repeated")
		b.ReportMetric(1000*r.metric("commit_seconds_sum")/r.metric("commit_seconds_count"), "ms/commit")
		if int(joined) != calls {
			b.Fatal(report)
		}
		must(b, r.Stop())
	}
}

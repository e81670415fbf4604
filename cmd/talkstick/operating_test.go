package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func TestAPIOffLoopbackNeedsTLSOrToBeToldOtherwise(t *testing.T) {
	t.Parallel()
	settings, _, _ := loopbackCertificate(t)
	check := func(flags ...string) result { return talkstick(t, append([]string{"relay", "--check"}, flags...)...) }
	for _, address := range []string{":7700", "[::]:7700", "relay.example.com:7700"} {
		check("--api", address).failsWith(t, 2, "in the clear", "http://"+address)
	}
	check("--api", "https://127.0.0.1:7700").failsWith(t, 2, "tls.cert")
	check("--api", "ftp://127.0.0.1:7700").failsWith(t, 2, "https://")
	check("--api", "http://192.0.2.1:7700").succeeds(t)
	check("--api", "192.0.2.1:7700", "--config", settings).succeeds(t)
}

func TestCommandsReachATLSAPIWithAPrivateCA(t *testing.T) {
	t.Parallel()
	settings, ca, _ := loopbackCertificate(t)
	r := newRelay(t, "--config", settings)
	url := "https://" + r.ports.Address(8)
	var err error
	r.Process, err = child.Start(nil, append(r.args, "--api", url)...)
	must(t, err)
	eventually(t, "it has started", func() bool { return strings.Contains(r.Log(), "api="+url) })

	talkstick(t, "sessions", "--api", url).failsWith(t, 1, "unknown authority", archive.CAVariable)
	talkstick(t, "sessions", "--api", r.ports.Address(8)).failsWith(t, 1, "https://")
	trusting := func(file string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), os.Args[0], append(args, "--api", url)...)
		cmd.Env = append(os.Environ(), archive.CAVariable+"="+file)
		out, _ := cmd.CombinedOutput()
		return string(out)
	}
	contains(t, trusting(settings, "sessions"), "holds no certificate")
	trusting(ca, "handset", "by-tls", "--id", "alice", "--open", "--batch", "--for", "1ms")
	contains(t, trusting(ca, "sessions"), "by-tls")
	contains(t, trusting(ca, "verify"), "sound")
	if strings.Contains(r.Log(), "handshake") {
		t.Errorf("a stranger has written to the log:\n%s", r.Log())
	}
}

func TestMetricsCountWhatHappened(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, bob := r.join("s", "alice"), r.join("s", "bob")
	alice.takeFloor()
	bob.send(mbcp.Request{})
	bob.expect("deny")
	r.call(http.StatusOK, http.MethodPost, "/v1/sessions/s/revoke", "")
	sendTo(t, listenUDP(t, "127.0.0.1"), alice.server.RTP, []byte("x"))
	r.awaitDrops("stranger", 1)
	contains(t, r.call(http.StatusOK, http.MethodGet, "/metrics", ""),
		"talkstick_access_time_seconds_count 1\n", "talkstick_grants_total 1\n", `talkstick_denials_total{cause="floor_held"} 1`,
		"talkstick_revocations_total{cause=", "talkstick_participants 2\n", "talkstick_clock_offset_seconds ")
	if r.metric("commit_seconds_count") < 5 || r.metric("commit_seconds_sum") <= 0 {
		t.Error("the commits are not timed")
	}
}

// The engine's tests hold the bytes to their bound. This shows the same through real sockets.
func TestAnotherSessionIsServedDuringAFlood(t *testing.T) {
	t.Parallel()
	r := startRelay(t, "--config", fileWith(t, "settings.yaml", "limits: {media_rate: 50, control_rate: 2}"))
	r.open(`{"id": "s", "media": ["rtp", "msrp"]}`)
	mallory := r.messenger("mallory")
	r.open(strings.Replace(patient, `"s"`, `"calm"`, 1))
	alice, bob := r.join("calm", "alice"), r.join("calm", "bob")

	const chunks = 2000
	var (
		flood    sync.WaitGroup
		requests strings.Builder
	)
	for i := range chunks {
		requests.WriteString(mallory.request(fmt.Sprint("m", i), "1-1/1", "x", '$'))
	}
	flood.Go(func() { _, _ = io.WriteString(mallory.conn, requests.String()) })
	flood.Go(func() { _, _ = io.Copy(io.Discard, mallory.in) })
	defer flood.Wait()
	defer mallory.conn.Close()
	eventually(t, "the flood is past its limits", func() bool {
		for seq := range uint16(20) {
			mallory.talk(seq)
			mallory.send(mbcp.QueueStatusRequest{})
		}
		return r.metric(`packets_dropped_total{cause="rate_limit"}`) > 400 && r.metric(`msrp_dropped_total{cause="forbidden"}`) >= 50
	})

	alice.takeFloor()
	alice.talk(1, 2)
	bob.hears(alice, 1, 2)
	if taken := r.metric(`msrp_dropped_total{cause="forbidden"}`); taken > chunks/4 {
		t.Errorf("%v of the chunks have been taken already", taken)
	}
}

package relay_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestMetricsCountWhatHappened(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice, bob := r.Join("s", "alice"), r.Join("s", "bob")
	alice.TakeFloor()
	bob.Send(mbcp.Request{})
	bob.Expect("deny")
	r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/revoke", "")
	relaytest.SendTo(t, relaytest.ListenUDP(t, "127.0.0.1"), alice.Server.RTP, []byte("x"))
	r.AwaitDrops("stranger", 1)
	reply := r.Call(http.StatusOK, http.MethodGet, "/metrics", "")
	relaytest.Contains(t, reply, "talkstick_access_time_seconds_count 1\n", "talkstick_grants_total 1\n",
		`talkstick_denials_total{cause="floor_held"} 1`, `talkstick_revocations_total{cause="no_resources"} 1`,
		"talkstick_participants 2\n", "talkstick_clock_offset_seconds ")
	if r.Metric("commit_seconds_count") < 5 || r.Metric("commit_seconds_sum") <= 0 {
		t.Error("the commits are not timed")
	}
}

// The engine's tests hold the bytes to their bound. This shows the same through real sockets.
func TestAnotherSessionIsServedDuringAFlood(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t, "--config",
		relaytest.FileWith(t, "settings.yaml", "limits: {media_rate: 50, control_rate: 2}"))
	r.Open(`{"id": "s", "media": ["rtp", "msrp"]}`)
	mallory := r.Messenger("mallory")
	r.Open(strings.Replace(relaytest.UntimedSession, `"s"`, `"calm"`, 1))
	alice, bob := r.Join("calm", "alice"), r.Join("calm", "bob")

	const chunks = 2000
	var (
		flood    sync.WaitGroup
		requests strings.Builder
	)
	for i := range chunks {
		requests.WriteString(mallory.Request(fmt.Sprint("m", i), "1-1/1", "x", '$'))
	}
	flood.Go(func() { _, _ = io.WriteString(mallory.Conn, requests.String()) })
	flood.Go(func() { _, _ = io.Copy(io.Discard, mallory.In) })
	defer flood.Wait()
	defer mallory.Conn.Close()
	relaytest.Eventually(t, "the flood is past its limits", func() bool {
		for seq := range uint16(20) {
			mallory.Talk(seq)
			mallory.Send(mbcp.QueueStatusRequest{})
		}
		return r.Metric(`packets_dropped_total{cause="rate_limit"}`) > 400 &&
			r.Metric(`msrp_dropped_total{cause="forbidden"}`) >= 50
	})

	alice.TakeFloor()
	alice.Talk(1, 2)
	bob.Hears(alice, 1, 2)
	if taken := r.Metric(`msrp_dropped_total{cause="forbidden"}`); taken > chunks/4 {
		t.Errorf("%v of the chunks have been taken already", taken)
	}
}

package relay_test

import (
	"net/http"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const untimedAdHoc = `{"id": "s", "type": "adhoc",
	"timers": {"t1": "1h", "t2": "1h", "t4": "1h", "t7": "1h", "buffer": "1h"}}`

// rejoin repeats a peer's join, and returns the answer.
func rejoin(p *relaytest.Peer, r *relaytest.Relay, fields ...string) string {
	p.T.Helper()
	return r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/participants", p.Description(fields...))
}

func TestEarlyMediaAfterARestart(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(untimedAdHoc)
	alice := r.Join("s", "alice", `"implicit_request": true`)
	alice.Expect("granted")
	alice.Talk(1)
	relaytest.SendTo(t, alice.RTP, alice.Server.RTP, []byte("marks the end"))
	r.AwaitDrops("malformed_rtp", 1)
	relaytest.Must(t, r.Stop())
	r.Start()
	alice.Expect("granted")
	alice.Talk(2, 3)
	relaytest.SendTo(t, alice.RTP, alice.Server.RTP, []byte("marks the end"))
	r.AwaitDrops("malformed_rtp", 1)
	r.Join("s", "bob").Hears(alice, 2, 3)
	relaytest.Contains(t, r.Replay("s"), "drop_buffer alice (resumed)", "play_buffer")
}

func TestLimitedSegmentPreload(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(untimedAdHoc)
	asks := []string{`"implicit_request": true`, `"preload": 2`}
	alice := r.Join("s", "alice", asks...)
	r.KillAndRestart()
	relaytest.Contains(t, rejoin(alice, r, asks...), `"preload":2`)
	alice.Talk(1, 2, 3)
	r.AwaitDrops("segment_spent", 1)
	relaytest.HoldsNothing(t, alice.MBCP)
	bob := r.Join("s", "bob")
	alice.Expect("granted")
	alice.Talk(4)
	bob.Hears(alice, 1, 2, 4)
}

func TestGrantedInTheAnswer(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(untimedAdHoc)
	asks := []string{`"implicit_request": true`, `"tb_granted": true`}
	bob, alice := r.Join("s", "bob"), r.Join("s", "alice", asks...)
	relaytest.Contains(t, rejoin(alice, r, asks...), `"granted":true`)
	alice.Talk(1)
	bob.Hears(alice, 1)
	relaytest.HoldsNothing(t, alice.MBCP)
	r.KillAndRestart()
	alice.Expect("granted") // the answer may never have left
}

func TestLocalGrantedMode(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(relaytest.UntimedSession)
	alice, bob := r.Join("s", "alice", `"local_grant": true`), r.Join("s", "bob")
	r.KillAndRestart()
	alice.Talk(1, 2) // ahead of its Request
	alice.Send(mbcp.Request{})
	bob.Expect(`taken by="alice"`)
	bob.Hears(alice, 1, 2)
	alice.Expect("granted")
}

func TestAlertMarginAndTakenWithAck(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(`{"id": "s", "alert_margin": "5s", "taken_ack": true, "timers": {"t1": "1h", "t2": "10m"}}`)
	alice, bob := r.Join("s", "alice"), r.Join("s", "bob")
	alice.Send(mbcp.Request{})
	for range 2 {
		granted := alice.Expect("granted").(mbcp.Granted)
		taken := bob.Expect("taken").(mbcp.Taken)
		if granted.AlertMargin != 5 || granted.StopTalking != 600 || !taken.WantsAck {
			t.Fatalf("got %v and %v", granted, taken)
		}
		bob.Send(mbcp.Ack{Of: taken.Subtype()})
		bob.Send(mbcp.Request{})
		bob.Expect("deny")
		r.KillAndRestart()
	}
	relaytest.Contains(t, r.Replay("s"), "bob ack")
}

func TestCongestionRevokesByItself(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t, "--config", relaytest.FileWith(t, "settings.yaml", "limits: {congestion: 10}"))
	r.Open(relaytest.UntimedSession)
	alice, _ := r.Join("s", "alice"), r.Join("s", "bob")
	alice.TakeFloor()
	var seq uint16
	relaytest.Eventually(t, "the burst is revoked", func() bool {
		seq++
		alice.Talk(seq)
		return r.Floor("s") == "pending_revoke alice"
	})
	alice.Expect("revoke reason=6")
	r.KillAndRestart()
	alice.Expect("revoke reason=6")
	relaytest.Contains(t, r.Replay("s"), "congestion (no_resources)")
}

package main

import (
	"net/http"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
)

const patientAdHoc = `{"id": "s", "type": "adhoc", "timers": {"t1": "1h", "t2": "1h", "t4": "1h", "t7": "1h", "buffer": "1h"}}`

func (r *testRelay) crash() {
	r.t.Helper()
	r.Kill()
	r.start()
}

// rejoin repeats a peer's join, and returns the answer.
func (p *peer) rejoin(r *testRelay, fields ...string) string {
	p.t.Helper()
	return r.call(http.StatusOK, http.MethodPost, "/v1/sessions/s/participants", p.description(fields...))
}

func TestEarlyMediaAfterARestart(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patientAdHoc)
	alice := r.join("s", "alice", `"implicit_request": true`)
	alice.expect("granted")
	alice.talk(1)
	sendTo(t, alice.rtp, alice.server.RTP, []byte("marks the end"))
	r.awaitDrops("malformed_rtp", 1)
	must(t, r.Stop())
	r.start()
	alice.expect("granted")
	alice.talk(2, 3)
	sendTo(t, alice.rtp, alice.server.RTP, []byte("marks the end"))
	r.awaitDrops("malformed_rtp", 1)
	r.join("s", "bob").hears(alice, 2, 3)
	contains(t, r.replay("s"), "drop_buffer alice (resumed)", "play_buffer")
}

func TestLimitedSegmentPreload(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patientAdHoc)
	asks := []string{`"implicit_request": true`, `"preload": 2`}
	alice := r.join("s", "alice", asks...)
	r.crash()
	contains(t, alice.rejoin(r, asks...), `"preload":2`)
	alice.talk(1, 2, 3)
	r.awaitDrops("segment_spent", 1)
	holdsNothing(t, alice.mbcp)
	bob := r.join("s", "bob")
	alice.expect("granted")
	alice.talk(4)
	bob.hears(alice, 1, 2, 4)
}

func TestGrantedInTheAnswer(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patientAdHoc)
	asks := []string{`"implicit_request": true`, `"tb_granted": true`}
	bob, alice := r.join("s", "bob"), r.join("s", "alice", asks...)
	contains(t, alice.rejoin(r, asks...), `"granted":true`)
	alice.talk(1)
	bob.hears(alice, 1)
	holdsNothing(t, alice.mbcp)
	r.crash()
	alice.expect("granted") // the answer may never have left
}

func TestLocalGrantedMode(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, bob := r.join("s", "alice", `"local_grant": true`), r.join("s", "bob")
	r.crash()
	alice.talk(1, 2) // ahead of its Request
	alice.send(mbcp.Request{})
	bob.expect(`taken by="alice"`)
	bob.hears(alice, 1, 2)
	alice.expect("granted")
}

func TestAlertMarginAndTakenWithAck(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s", "alert_margin": "5s", "taken_ack": true, "timers": {"t1": "1h", "t2": "10m"}}`)
	alice, bob := r.join("s", "alice"), r.join("s", "bob")
	alice.send(mbcp.Request{})
	for range 2 {
		granted, taken := alice.expect("granted").(mbcp.Granted), bob.expect("taken").(mbcp.Taken)
		if granted.AlertMargin != 5 || granted.StopTalking != 600 || !taken.WantsAck {
			t.Fatalf("got %v and %v", granted, taken)
		}
		bob.send(mbcp.Ack{Of: taken.Subtype()})
		bob.send(mbcp.Request{})
		bob.expect("deny")
		r.crash()
	}
	contains(t, r.replay("s"), "bob ack")
}

func TestCongestionRevokesByItself(t *testing.T) {
	t.Parallel()
	r := startRelay(t, "--config", fileWith(t, "settings.yaml", "limits: {congestion: 10}"))
	r.open(patient)
	alice, _ := r.join("s", "alice"), r.join("s", "bob")
	alice.takeFloor()
	var seq uint16
	eventually(t, "the burst is revoked", func() bool {
		seq++
		alice.talk(seq)
		return r.floor("s") == "pending_revoke alice"
	})
	alice.expect("revoke reason=6")
	r.crash()
	alice.expect("revoke reason=6")
	contains(t, r.replay("s"), "congestion (no_resources)")
}

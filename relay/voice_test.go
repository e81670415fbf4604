package relay_test

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/pion/rtcp"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestTalkerVanishesWhileAnotherIsQueued(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s", "timers": {"t1": "2s"}}`)
	alice, bob := r.Join("s", "alice"), r.Join("s", "bob", `"queuing": true`)
	alice.TakeFloor()
	bob.Send(mbcp.Request{})
	alice.Talk(1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	bob.Expect("queue_status position=1")
	bob.Hears(alice, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	bob.Expect("granted")
	timeline := r.Replay("s")
	relaytest.Contains(t, timeline, "T1 fires", "G: taken -> idle, alice (media_ended)",
		"G: idle -> taken, bob (head_of_queue)")
}

func TestTwoAskAtOnceAndTheGrantedIsLost(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	winner, loser := r.Join("s", "alice"), r.Join("s", "bob")
	winner.Send(mbcp.Request{})
	loser.Send(mbcp.Request{})
	relaytest.Eventually(t, "someone holds the floor", func() bool { return r.Floor("s") != "idle" })
	if r.Floor("s") == "taken bob" {
		winner, loser = loser, winner
	}
	loser.Expect("deny reason=1")
	winner.Expect("granted") // and lost
	winner.TakeFloor()
	timeline := r.Replay("s")
	grants := strings.Count(timeline, "G: idle -> taken")
	sent := strings.Count(timeline, "granted time=")
	if grants != 1 || sent != 2 {
		t.Errorf("want one grant and two Granted, got %d and %d:\n%s", grants, sent, timeline)
	}
}

func TestReleaseOvertakesPacketsAcrossTheWrap(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice, bob := r.Join("s", "alice"), r.Join("s", "bob")
	alice.TakeFloor()
	bob.Expect("taken")
	alice.Talk(65534, 65535)
	alice.Send(mbcp.Release{LastSeq: 1})
	relaytest.Eventually(t, "the release is in", func() bool { return r.Floor("s") == "pending_release alice" })
	alice.Talk(0)
	bob.Hears(alice, 65534, 65535, 0)
	relaytest.HoldsNothing(t, bob.MBCP)
	alice.Talk(1)
	bob.Hears(alice, 1)
	bob.Expect("idle")
}

func TestStrangerIsCountedAndNothingElse(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice, bob := r.Join("s", "alice"), r.Join("s", "bob")
	stranger := relaytest.NewPeer(t, "alice", "127.0.0.1") // the same SSRC and IP, from other ports
	stranger.Server = alice.Server
	stranger.Send(mbcp.Request{})
	stranger.Talk(100)
	r.AwaitDrops("stranger", 2)
	alice.TakeFloor()
	stranger.Talk(101)
	stranger.Send(mbcp.Release{IgnoreSeq: true})
	r.AwaitDrops("stranger", 4)
	alice.Talk(1)
	bob.Hears(alice, 1)
	relaytest.HoldsNothing(t, stranger.RTP)
	relaytest.HoldsNothing(t, stranger.MBCP)
	timeline := r.Replay("s")
	if r.Floor("s") != "taken alice" || strings.Contains(timeline, "seq=10") || strings.Contains(timeline, "release") {
		t.Errorf("the stranger has left a trace:\n%s", timeline)
	}
}

func TestMalformedPacketsAreCountedByCause(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice, _ := r.Join("s", "alice"), r.Join("s", "bob")
	before := r.Replay("s")
	request := alice.Encode(mbcp.Request{Priority: 2})
	for cause, datagram := range map[string][]byte{
		"malformed_rtcp_truncated":   request[:14],
		"malformed_rtcp_bad_version": append([]byte{0x40}, request[1:]...),
		"malformed_rtcp_not_rtcp":    alice.Packet(1),
		"malformed_rtcp_bad_field":   append(bytes.Clone(request[:14]), 0, 9),
		"oversized":                  make([]byte, 10000),
	} {
		relaytest.SendTo(t, alice.MBCP, alice.Server.MBCP, datagram)
		r.AwaitDrops(cause, 1)
	}
	relaytest.SendTo(t, alice.RTP, alice.Server.RTP, []byte("hello"))
	r.AwaitDrops("malformed_rtp", 1)
	if after := r.Replay("s"); after != before {
		t.Errorf("the journal has changed:\n%s", after)
	}
}

func TestIPv4AndIPv6InOneSession(t *testing.T) {
	t.Parallel()
	probe, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skip("IPv6 loopback is not available")
	}
	probe.Close()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice := relaytest.NewPeer(t, "alice", "::1").Join(r, "s")
	bob := r.Join("s", "bob")
	relaytest.Contains(t, alice.Server.RTP, "[::1]:")
	alice.TakeFloor()
	alice.Talk(1)
	bob.Hears(alice, 1)
	alice.Send(mbcp.Release{LastSeq: 1})
	alice.Expect("idle")
	bob.TakeFloor()
	bob.Talk(7)
	alice.Hears(bob, 7)
}

func TestHandsetsBehindOneNATAreLearnedOnce(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(relaytest.UntimedSession)
	private := []string{`"nat": "127.0.0.1"`, `"rtp": "192.0.2.7:5000"`, `"mbcp": "192.0.2.7:5001"`} // never sent to
	alice, bob := r.Join("s", "alice", private...), r.Join("s", "bob", private...)
	if alice.Server.RTP == bob.Server.RTP {
		t.Fatal("two handsets behind one IP share a port")
	}
	relaytest.SendTo(t, relaytest.ListenUDP(t, "127.0.0.1"), bob.Server.RTP, []byte("garbage teaches nothing"))
	r.AwaitDrops("malformed_rtp", 1)
	relaytest.SendTo(t, bob.RTP, bob.Server.RTP, nil)
	relaytest.SendTo(t, bob.MBCP, bob.Server.MBCP, nil)
	bob.Expect("idle")
	alice.TakeFloor()
	alice.Talk(1)
	bob.Hears(alice, 1)

	relaytest.Eventually(t, "the packet is journaled", func() bool {
		return strings.Contains(r.Replay("s"), "alice rtp seq=1")
	})
	r.KillAndRestart()
	relaytest.SendTo(t, relaytest.ListenUDP(t, "127.0.0.1"), bob.Server.RTP, nil)
	r.AwaitDrops("stranger", 1)
	alice.Talk(2)
	bob.Hears(alice, 2)
}

func TestAdvertisedAddressIsAnswered(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t, "--media", "127.0.0.1", "--advertise", "198.51.100.9")
	r.Open(relaytest.UntimedSession)
	relaytest.Contains(t, r.Join("s", "alice").Server.MBCP, "198.51.100.9:")
	reply := r.Call(http.StatusBadRequest, http.MethodPost, "/v1/sessions/s/participants",
		`{"id": "six", "uri": "sip:six@example.com", "rtp": "[::1]:5000", "mbcp": "[::1]:5001"}`)
	relaytest.Contains(t, reply, "rtp:", "address family")
}

func TestOneAddressInTwoSessions(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	r.Open(`{"id": "other"}`)
	dispatcher := r.Join("s", "dispatcher")
	elsewhere := *dispatcher
	elsewhere.Join(r, "other")
	r.Join("s", "alice")
	r.Join("other", "bob")
	dispatcher.TakeFloor()
	got := r.Floor("s") + ", " + r.Floor("other")
	if got != "taken dispatcher, idle" || elsewhere.Server.MBCP == dispatcher.Server.MBCP {
		t.Errorf("the sessions are not told apart: %s", got)
	}
}

func TestHoldAddressAndPayloadTypeChange(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice, bob := r.Join("s", "alice", `"payload_type": 0`), r.Join("s", "bob")
	patch := func(body string) { r.Call(http.StatusOK, http.MethodPatch, "/v1/sessions/s/participants/bob", body) }
	carol := r.Join("s", "carol")
	alice.TakeFloor()
	patch(`{"hold": true}`)
	alice.Talk(1)
	carol.Hears(alice, 1)
	moved := relaytest.ListenUDP(t, "127.0.0.1")
	patch(fmt.Sprintf(`{"hold": false, "rtp": %q, "payload_type": 97}`, moved.LocalAddr()))
	alice.Talk(2)
	want := alice.Packet(2)
	want[1] = 97
	if got := relaytest.Receive(t, moved, relaytest.Timeout); !bytes.Equal(got, want) {
		t.Errorf("got %.12x, want %.12x", got, want)
	}
	carol.Hears(alice, 2)
	relaytest.HoldsNothing(t, bob.RTP)
}

func TestSenderReportsFollowTheHolderAndKeepItsPrivacy(t *testing.T) {
	t.Parallel()
	for privacy, name := range map[string]string{"false": "alice@example.com", "true": "anonymous@anonymous.invalid"} {
		r := relaytest.Start(t)
		r.Open(relaytest.UntimedSession)
		alice, bob := r.Join("s", "alice", `"privacy": `+privacy), r.Join("s", "bob")
		report := func(p *relaytest.Peer) {
			datagram, err := rtcp.Marshal([]rtcp.Packet{
				&rtcp.SenderReport{SSRC: p.SSRC}, rtcp.NewCNAMESourceDescription(p.SSRC, p.ID+"@example.com"),
			})
			relaytest.Must(t, err)
			relaytest.SendTo(t, p.MBCP, p.Server.MBCP, datagram)
		}
		alice.TakeFloor()
		relaytest.Contains(t, bob.Expect("taken").(mbcp.Taken).URI, name)
		report(bob)
		report(alice)
		packets, err := rtcp.Unmarshal(relaytest.Receive(t, bob.MBCP, relaytest.Timeout))
		relaytest.Must(t, err)
		if got := packets[1].(*rtcp.SourceDescription).Chunks[0].Items[0].Text; len(packets) != 2 || got != name {
			t.Errorf("privacy %s: the report names %q", privacy, got)
		}
		relaytest.HoldsNothing(t, alice.MBCP)
	}
}

func TestEarlyMediaIsHeardByWhoeverJoins(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s", "type": "adhoc", "timers": {"t1": "1h", "buffer": "1h"}}`)
	alice := r.Join("s", "alice", `"implicit_request": true`)
	alice.Expect("granted")
	alice.Talk(1, 2, 3)
	alice.Send(mbcp.Release{LastSeq: 3})
	relaytest.Eventually(t, "the release is in", func() bool { return r.Floor("s") == "pending_release alice" })
	bob := r.Join("s", "bob")
	bob.Expect("taken")
	bob.Hears(alice, 1, 2, 3)
	bob.Expect("idle")
}

func TestInactivityEndsTheSession(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s", "timers": {"t4": "50ms"}}`)
	relaytest.Eventually(t, "it has ended", func() bool { return r.Floor("s") == "ended" })
	relaytest.Contains(t, r.Replay("s"), "T4 fires", "session releasing (inactivity)", "session ended (inactivity)")
}

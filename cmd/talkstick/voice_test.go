package main

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/pion/rtcp"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// patient is a session whose timers never fire within a test.
const patient = `{"id": "s", "timers": {"t1": "1h", "t2": "1h", "t3": "1h", "t7": "1h", "t8": "1h"}}`

func TestTalkerVanishesWhileAnotherIsQueued(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s", "timers": {"t1": "2s"}}`)
	alice, bob := r.join("s", "alice"), r.join("s", "bob", `"queuing": true`)
	alice.takeFloor()
	bob.send(mbcp.Request{})
	alice.talk(1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	bob.expect("queue_status position=1")
	bob.hears(alice, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	bob.expect("granted")
	contains(t, r.replay("s"), "T1 fires", "G: taken -> idle, alice (media_ended)", "G: idle -> taken, bob (head_of_queue)")
}

func TestTwoAskAtOnceAndTheGrantedIsLost(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	winner, loser := r.join("s", "alice"), r.join("s", "bob")
	winner.send(mbcp.Request{})
	loser.send(mbcp.Request{})
	eventually(t, "someone holds the floor", func() bool { return r.floor("s") != "idle" })
	if r.floor("s") == "taken bob" {
		winner, loser = loser, winner
	}
	loser.expect("deny reason=1")
	winner.expect("granted") // and lost
	winner.takeFloor()
	story := r.replay("s")
	if grants, sent := strings.Count(story, "G: idle -> taken"), strings.Count(story, "granted time="); grants != 1 || sent != 2 {
		t.Errorf("want one grant and two Granted, got %d and %d:\n%s", grants, sent, story)
	}
}

func TestReleaseOvertakesPacketsAcrossTheWrap(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, bob := r.join("s", "alice"), r.join("s", "bob")
	alice.takeFloor()
	bob.expect("taken")
	alice.talk(65534, 65535)
	alice.send(mbcp.Release{LastSeq: 1})
	eventually(t, "the release is in", func() bool { return r.floor("s") == "pending_release alice" })
	alice.talk(0)
	bob.hears(alice, 65534, 65535, 0)
	holdsNothing(t, bob.mbcp)
	alice.talk(1)
	bob.hears(alice, 1)
	bob.expect("idle")
}

func TestStrangerIsCountedAndNothingElse(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, bob := r.join("s", "alice"), r.join("s", "bob")
	stranger := newPeer(t, "alice", "127.0.0.1") // the same SSRC and IP, from other ports
	stranger.server = alice.server
	stranger.send(mbcp.Request{})
	stranger.talk(100)
	r.awaitDrops("stranger", 2)
	alice.takeFloor()
	stranger.talk(101)
	stranger.send(mbcp.Release{IgnoreSeq: true})
	r.awaitDrops("stranger", 4)
	alice.talk(1)
	bob.hears(alice, 1)
	holdsNothing(t, stranger.rtp)
	holdsNothing(t, stranger.mbcp)
	if story := r.replay("s"); r.floor("s") != "taken alice" || strings.Contains(story, "seq=10") || strings.Contains(story, "release") {
		t.Errorf("the stranger has left a trace:\n%s", story)
	}
}

func TestMalformedPacketsAreCountedByCause(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, _ := r.join("s", "alice"), r.join("s", "bob")
	before, request := r.replay("s"), alice.encode(mbcp.Request{Priority: 2})
	for cause, datagram := range map[string][]byte{
		"malformed_rtcp_truncated":   request[:14],
		"malformed_rtcp_bad_version": append([]byte{0x40}, request[1:]...),
		"malformed_rtcp_not_rtcp":    alice.packet(1),
		"malformed_rtcp_bad_field":   append(bytes.Clone(request[:14]), 0, 9),
		"oversized":                  make([]byte, 10000),
	} {
		sendTo(t, alice.mbcp, alice.server.MBCP, datagram)
		r.awaitDrops(cause, 1)
	}
	sendTo(t, alice.rtp, alice.server.RTP, []byte("hello"))
	r.awaitDrops("malformed_rtp", 1)
	if after := r.replay("s"); after != before {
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
	r := startRelay(t)
	r.open(patient)
	alice, bob := newPeer(t, "alice", "::1").join(r, "s"), r.join("s", "bob")
	contains(t, alice.server.RTP, "[::1]:")
	alice.takeFloor()
	alice.talk(1)
	bob.hears(alice, 1)
	alice.send(mbcp.Release{LastSeq: 1})
	alice.expect("idle")
	bob.takeFloor()
	bob.talk(7)
	alice.hears(bob, 7)
}

func TestHandsetsBehindOneNATAreLearnedOnce(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	private := []string{`"nat": "127.0.0.1"`, `"rtp": "192.0.2.7:5000"`, `"mbcp": "192.0.2.7:5001"`} // never sent to
	alice, bob := r.join("s", "alice", private...), r.join("s", "bob", private...)
	if alice.server.RTP == bob.server.RTP {
		t.Fatal("two handsets behind one IP share a port")
	}
	sendTo(t, listenUDP(t, "127.0.0.1"), bob.server.RTP, []byte("garbage teaches nothing"))
	r.awaitDrops("malformed_rtp", 1)
	sendTo(t, bob.rtp, bob.server.RTP, nil)
	sendTo(t, bob.mbcp, bob.server.MBCP, nil)
	bob.expect("idle")
	alice.takeFloor()
	alice.talk(1)
	bob.hears(alice, 1)

	eventually(t, "the packet is journaled", func() bool { return strings.Contains(r.replay("s"), "alice rtp seq=1") })
	r.Kill()
	r.start()
	sendTo(t, listenUDP(t, "127.0.0.1"), bob.server.RTP, nil)
	r.awaitDrops("stranger", 1)
	alice.talk(2)
	bob.hears(alice, 2)
}

func TestAdvertisedAddressIsAnswered(t *testing.T) {
	t.Parallel()
	r := startRelay(t, "--media", "127.0.0.1", "--advertise", "198.51.100.9")
	r.open(patient)
	contains(t, r.join("s", "alice").server.MBCP, "198.51.100.9:")
	contains(t, r.call(http.StatusBadRequest, http.MethodPost, "/v1/sessions/s/participants",
		`{"id": "six", "uri": "sip:six@example.com", "rtp": "[::1]:5000", "mbcp": "[::1]:5001"}`), "rtp:", "address family")
}

func TestOneAddressInTwoSessions(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	r.open(`{"id": "other"}`)
	dispatcher := r.join("s", "dispatcher")
	elsewhere := *dispatcher
	elsewhere.join(r, "other")
	r.join("s", "alice")
	r.join("other", "bob")
	dispatcher.takeFloor()
	if got := r.floor("s") + ", " + r.floor("other"); got != "taken dispatcher, idle" || elsewhere.server.MBCP == dispatcher.server.MBCP {
		t.Errorf("the sessions are not told apart: %s", got)
	}
}

func TestHoldAddressAndPayloadTypeChange(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, bob := r.join("s", "alice", `"payload_type": 0`), r.join("s", "bob")
	patch := func(body string) { r.call(http.StatusOK, http.MethodPatch, "/v1/sessions/s/participants/bob", body) }
	carol := r.join("s", "carol")
	alice.takeFloor()
	patch(`{"hold": true}`)
	alice.talk(1)
	carol.hears(alice, 1)
	moved := listenUDP(t, "127.0.0.1")
	patch(fmt.Sprintf(`{"hold": false, "rtp": %q, "payload_type": 97}`, moved.LocalAddr()))
	alice.talk(2)
	want := alice.packet(2)
	want[1] = 97
	if got := receive(t, moved, patience); !bytes.Equal(got, want) {
		t.Errorf("got %.12x, want %.12x", got, want)
	}
	carol.hears(alice, 2)
	holdsNothing(t, bob.rtp)
}

func TestSenderReportsFollowTheHolderAndKeepItsPrivacy(t *testing.T) {
	t.Parallel()
	for privacy, name := range map[string]string{"false": "alice@example.com", "true": "anonymous@anonymous.invalid"} {
		r := startRelay(t)
		r.open(patient)
		alice, bob := r.join("s", "alice", `"privacy": `+privacy), r.join("s", "bob")
		report := func(p *peer) {
			datagram, err := rtcp.Marshal([]rtcp.Packet{&rtcp.SenderReport{SSRC: p.ssrc}, rtcp.NewCNAMESourceDescription(p.ssrc, p.id+"@example.com")})
			must(t, err)
			sendTo(t, p.mbcp, p.server.MBCP, datagram)
		}
		alice.takeFloor()
		contains(t, bob.expect("taken").(mbcp.Taken).URI, name)
		report(bob)
		report(alice)
		packets, err := rtcp.Unmarshal(receive(t, bob.mbcp, patience))
		must(t, err)
		if got := packets[1].(*rtcp.SourceDescription).Chunks[0].Items[0].Text; len(packets) != 2 || got != name {
			t.Errorf("privacy %s: the report names %q", privacy, got)
		}
		holdsNothing(t, alice.mbcp)
	}
}

func TestEarlyMediaIsHeardByWhoeverJoins(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s", "type": "adhoc", "timers": {"t1": "1h", "buffer": "1h"}}`)
	alice := r.join("s", "alice", `"implicit_request": true`)
	alice.expect("granted")
	alice.talk(1, 2, 3)
	alice.send(mbcp.Release{LastSeq: 3})
	eventually(t, "the release is in", func() bool { return r.floor("s") == "pending_release alice" })
	bob := r.join("s", "bob")
	bob.expect("taken")
	bob.hears(alice, 1, 2, 3)
	bob.expect("idle")
}

func TestInactivityEndsTheSession(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s", "timers": {"t4": "50ms"}}`)
	eventually(t, "it has ended", func() bool { return r.floor("s") == "ended" })
	contains(t, r.replay("s"), "T4 fires", "session releasing (inactivity)", "session ended (inactivity)")
}

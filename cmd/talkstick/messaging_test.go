package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
)

// messageSession is session s with an MSRP floor whose timers never fire, unless the fields say otherwise.
func messageSession(fields ...string) string {
	const base = `"id": "s", "media": ["msrp"], "timers": {"t1": "1h", "t2": "1h", "t3": "1h", "t7": "1h", "t8": "1h", "t18": "1h", "t19": "1h"}`
	return "{" + strings.Join(append([]string{base}, fields...), ", ") + "}"
}

const (
	bothMedia   = `"media": ["rtp", "msrp"]`
	wantsReport = "Success-Report: yes"
)

// startMessaging gives alice the floor, with bob listening.
func startMessaging(t *testing.T, fields ...string) (r *testRelay, alice, bob *messenger) {
	t.Parallel()
	r = startRelay(t)
	r.open(messageSession(fields...))
	alice, bob = r.messenger("alice"), r.messenger("bob")
	alice.takeFloor()
	bob.expect("taken")
	return r, alice, bob
}

func TestChunksAByteAtATimeAndInOneWrite(t *testing.T) {
	_, alice, bob := startMessaging(t)
	parts := []string{"one\r\n-------alice0003$\r\n", "\xff\xfe\x00\r\n-------", "three\r\n"}
	whole := strings.Join(parts, "")
	for _, step := range []int{1, 1 << 20} {
		var wire string
		for i, offset := 0, 0; i < len(parts); i, offset = i+1, offset+len(parts[i]) {
			wire += alice.request(fmt.Sprint("step", step), fmt.Sprintf("%d-%d/%d", offset+1, offset+len(parts[i]), len(whole)), parts[i], "++$"[i], wantsReport)
		}
		for ; wire != ""; wire = wire[min(step, len(wire)):] {
			alice.write(wire[:min(step, len(wire))])
		}
		bob.gets(whole, '$')
		for range parts {
			alice.answered(200)
		}
		alice.reported("200 Delivered to 1 of 1")
	}
}

func TestMessagesOverTLS(t *testing.T) {
	t.Parallel()
	settings, _, client := loopbackCertificate(t)
	r := startRelay(t, "--config", settings)
	r.open(messageSession())
	alice, bob := &messenger{peer: r.join("s", "alice", `"msrp": "msrps://alice.invalid:9/alice;tcp"`), tls: client}, r.messenger("bob")
	contains(t, alice.server.MSRP, "msrps://"+r.ports.Address(1)+"/")
	contains(t, bob.server.MSRP, "msrp://"+r.ports.Address(0)+"/")
	alice.connect().takeFloor()
	alice.say("secret")
	bob.gets("secret", '$')

	bob.server.MSRP = alice.server.MSRP
	bob.write(bob.request("bind", "1-0/0", "", '$'))
	bob.answered(403)
}

func TestMSRPSettingsThatCannotWork(t *testing.T) {
	t.Parallel()
	talkstick(t, "relay", "--check", "--config", fileWith(t, "s.yaml", "tls: {cert: a.pem}")).failsWith(t, 1, "tls", "both cert and key")
	r := startRelay(t)
	r.open(messageSession())
	contains(t, r.call(http.StatusBadRequest, http.MethodPost, "/v1/sessions/s/participants",
		newPeer(t, "alice", "127.0.0.1").description(`"msrp": "msrps://alice.invalid:9/a;tcp"`)), "msrp:", "certificate")
	must(t, r.Stop())
	before := r.replay("s")
	squatter, err := net.Listen("tcp", r.ports.Address(0))
	must(t, err)
	defer squatter.Close()
	talkstick(t, r.args...).failsWith(t, 1, "MSRP", r.ports.Address(0), "in use")
	if after := r.replay("s"); after != before {
		t.Errorf("the journal has changed:\n%s", after)
	}
}

func TestMessagesOverIPv6(t *testing.T) {
	probe, err := net.Listen("tcp6", "[::1]:0")
	if err != nil {
		t.Skip("IPv6 loopback is not available")
	}
	probe.Close()
	r, alice, _ := startMessaging(t)
	carol := (&messenger{peer: newPeer(t, "carol", "::1").join(r, "s", ownPath("carol"))}).connect()
	contains(t, carol.server.MSRP, "msrp://[::1]:")
	alice.say("hello")
	carol.gets("hello", '$')
}

func TestSizeLimitsAndHold(t *testing.T) {
	r, alice, bob := startMessaging(t)
	small, held := r.messenger("small", `"max_size": 5`), r.messenger("held")
	alice.say("toolong", wantsReport)
	bob.gets("toolong", '$')
	held.gets("toolong", '$')
	alice.reported("200 Delivered to 2 of 2")

	// Of an unknown total, a recipient gets what fits. This is also the first that small sees.
	alice.chunk("grows", "1-4/*", "abcd", '+')
	r.call(http.StatusOK, http.MethodPatch, "/v1/sessions/s/participants/held", `{"hold": true}`)
	alice.chunk("grows", "5-8/8", "efgh", '$')
	bob.gets("abcdefgh", '$')
	small.gets("abcd", '#')
	held.gets("abcd", '#')
	alice.reported("413 Delivered to 1 of 3")

	alice.say("away")
	r.call(http.StatusOK, http.MethodPatch, "/v1/sessions/s/participants/held", `{"hold": false}`)
	alice.say("back")
	held.gets("back", '$')
	small.gets("away", '$')
}

func TestMessagesInOneManyOne(t *testing.T) {
	r, alice, bob := startMessaging(t, `"topology": "1-many-1"`)
	dispatcher := r.messenger("dispatcher", `"distinguished": true`)
	alice.say("private")
	dispatcher.gets("private", '$')
	alice.send(mbcp.Release{IgnoreSeq: true})
	dispatcher.expect("idle")
	dispatcher.takeFloor()
	dispatcher.say("everybody")
	alice.gets("everybody", '$')
	bob.gets("everybody", '$')
}

func TestT19FreesAnUnusedFloor(t *testing.T) {
	r, _, bob := startMessaging(t, `"timers": {"t19": "50ms"}`)
	bob.expect("idle")
	contains(t, r.replay("s"), "T19 fires")
}

func TestT18RevokesAndTheGraceCutsTheMessage(t *testing.T) {
	r, alice, bob := startMessaging(t, `"timers": {"t18": "2s", "t3": "100ms", "t9": "1h"}`)
	alice.chunk("long", "1-4/8", "abcd", '+')
	alice.expect("revoke reason=5")
	bob.gets("abcd", '#')
	alice.write(alice.request("long", "5-8/8", "efgh", '$'))
	alice.reported("413 Delivered to 0 of 1")
	alice.answered(403)
	contains(t, r.replay("s"), "T18 fires", "T3 fires")
}

func TestReleaseWaitsForTheLastPacketAndTheLastChunk(t *testing.T) {
	r, alice, bob := startMessaging(t, bothMedia)
	alice.talk(1)
	alice.chunk("note", "1-2/4", "ab", '+')
	alice.send(mbcp.Release{LastSeq: 2})
	eventually(t, "the release is in", func() bool { return r.floor("s") == "pending_release alice" })
	alice.talk(2)
	bob.hears(alice.peer, 1, 2)
	holdsNothing(t, bob.mbcp)
	alice.chunk("note", "3-4/4", "cd", '$')
	bob.gets("abcd", '$')
	bob.expect("idle")
}

func TestReconnectionKeepsThePlace(t *testing.T) {
	r, alice, bob := startMessaging(t)
	alice.chunk("file", "1-2/6", "ab", '+', wantsReport)
	bob.gets("ab", '+')
	bob.chunk("alive", "1-0/0", "", '$') // so its answer is in
	bob.conn.Close()
	alice.chunk("file", "3-4/6", "cd", '+', wantsReport)
	alice.conn.Close()
	alice.connect().chunk("file", "5-6/6", "ef", '$', wantsReport)
	bob.dial()
	bob.write(bob.request("bind", "1-0/0", "", '$', "Failure-Report: no"))
	contains(t, bob.gets("cdef", '$').headers["Byte-Range"], "3-4/6")
	alice.reported("200 Delivered to 1 of 1")
	eventually(t, "the loss is journaled", func() bool { return strings.Contains(r.replay("s"), "bob transport (disconnected)") })
}

func TestRestartInMidMessage(t *testing.T) {
	r, alice, bob := startMessaging(t)
	alice.chunk("file", "1-2/6", "ab", '+')
	id := bob.gets("ab", '+').headers["Message-ID"]
	r.Kill()
	r.start()
	bob.connect()
	alice.connect().chunk("file", "3-4/6", "cd", '+')
	contains(t, bob.gets("cd", '+').headers["Message-ID"], id)
	must(t, r.Stop())
	r.start()
	bob.connect()
	alice.connect().chunk("file", "5-6/6", "ef", '$', wantsReport)
	contains(t, bob.gets("ef", '$').headers["Message-ID"], id)
	alice.reported("200 Delivered to 1 of 1")
}

func TestMessageCutShortAfterARestart(t *testing.T) {
	r, alice, bob := startMessaging(t)
	alice.chunk("file", "1-2/6", "ab", '+')
	id := bob.gets("ab", '+').headers["Message-ID"]
	r.Kill()
	r.start()
	bob.connect()
	r.call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/alice", "")
	contains(t, bob.gets("", '#').headers["Message-ID"], id)
}

func TestRecipientThatAnswersLateOrNever(t *testing.T) {
	_, alice, bob := startMessaging(t)
	body := strings.Repeat("0123456789abcde\n", 3<<16) // more than the relay keeps unanswered
	receive := func(message string) []frame {
		written, wire := make(chan error, 1), alice.request(message, "1-*/*", body, '$', "Failure-Report: no", wantsReport)
		go func() {
			_, err := io.WriteString(alice.conn, wire)
			written <- err
		}()
		frames := bob.getsUnanswered(body, '$')
		must(t, <-written)
		return frames
	}
	receive("never")
	for _, f := range receive("late") {
		bob.answer(f)
	}
	for {
		if f := alice.read(); strings.Contains(f.headers["Status"], "Delivered") {
			contains(t, f.headers["Message-ID"]+" "+f.headers["Status"], "late 000 200 Delivered to 1 of 1")
			return
		}
	}
}

func TestBadMSRPInputCostsOnlyItsSender(t *testing.T) {
	r, alice, bob := startMessaging(t)
	bob.write(bob.request("mine", "1-2/2", "hi", '$'))
	bob.answered(403)
	bob.expect("revoke reason=3")
	bob.write(bob.request("range", "9-2/2", "hi", '$'))
	bob.answered(400)
	carol := r.messenger("carol")
	carol.write("GET / HTTP/1.1\r\n\r\n")
	carol.isDisconnected()
	r.call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/carol", "")
	carol.dial()
	carol.write(carol.request("bind", "1-0/0", "", '$'))
	carol.answered(481)
	for _, cause := range []string{"forbidden", "bad_request", "broken_frame", "unknown_path"} {
		if n := r.metric(`msrp_dropped_total{cause="` + cause + `"}`); n != 1 {
			t.Errorf("%s is counted %v times", cause, n)
		}
	}
	alice.say("still")
	bob.gets("still", '$')
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	bob.isDisconnected()
}

func TestMessagesThroughAParticipatingRelay(t *testing.T) {
	t.Parallel()
	settings, certificate, client := loopbackCertificate(t)
	trust := "SSL_CERT_FILE=" + certificate
	far, near := startRelay(t, "--config", settings), newRelay(t, "--config", settings).start(trust)
	far.open(messageSession())
	near.open(messageSession(`"role": "participating"`))
	dispatcher, alice := far.messenger("dispatcher"), near.messenger("alice")
	bob := (&messenger{peer: near.join("s", "bob", `"msrp": "msrps://bob.invalid:9/bob;tcp"`), tls: client}).connect()
	for _, who := range []string{"alice", "bob"} {
		relayPair{t, far, near}.putInCall(who, onTrunk)
	}
	dispatcher.takeFloor()
	dispatcher.say("down", wantsReport)
	alice.gets("down", '$')
	bob.gets("down", '$')
	dispatcher.reported("200 Delivered to 2 of 2")
	contains(t, far.view("s").Participants[2].Server.MSRP, "msrps://")
	alice.write(alice.request("rude", "1-2/2", "hi", '$'))
	alice.answered(403)

	near.Kill()
	near.start(trust)
	alice.connect()
	bob.connect()
	dispatcher.say("again") // nothing behind the participating relay has made it dial
	alice.gets("again", '$')
	bob.gets("again", '$')
	dispatcher.send(mbcp.Release{IgnoreSeq: true})
	eventually(t, "the floor is free", func() bool { return far.floor("s") == "idle" })
	bob.takeFloor()
	bob.write(bob.request("up", "1-2/2", "up", '$', wantsReport))
	dispatcher.gets("up", '$')
	alice.gets("up", '$')
	bob.answered(200)
	bob.reported("200 Delivered to 1 of 1")
}

func TestBodiesAreKeptOnlyWithRecord(t *testing.T) {
	t.Parallel()
	for record, want := range map[string]string{"true": "spoken", "false": ""} {
		t.Run(record, func(t *testing.T) {
			r, alice, bob := startMessaging(t, `"record": `+record)
			alice.chunk("m1", "1-6/6", "spoken", '$')
			bob.gets("spoken", '$')
			bob.write(bob.request("m2", "1-7/7", "refused", '$'))
			bob.answered(403)
			must(t, r.Stop())
			source, err := archive.OpenFolder(t.Context(), r.data)
			must(t, err)
			defer source.Close()
			var kept string
			err = journal.Read(source, journal.ContentStream("s"), 1, func(e *journal.Entry) error {
				content, err := journal.ParseContent(e.Data)
				kept += string(content.Body)
				return err
			})
			if kept != want || errors.Is(err, journal.ErrNotFound) != (want == "") {
				t.Errorf("the journal keeps %q (%v), want %q", kept, err, want)
			}
		})
	}
}

func TestVoiceAndVideoOnOneFloorAndMessagesOnAnother(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s", "streams": ["video"], "timers": {"t1": "1h"}, "floors": [{"id": "chat", "media": ["msrp"], "timers": {"t19": "1h"}}]}`)
	join := func(id string) (voice, video *peer, chat *messenger) {
		voice, video, chat = newPeer(t, id, "127.0.0.1"), newPeer(t, id, "127.0.0.1"), &messenger{peer: newPeer(t, id, "127.0.0.1")}
		var answer controller.Member
		must(t, json.Unmarshal([]byte(r.call(http.StatusCreated, http.MethodPost, "/v1/sessions/s/participants", voice.description(
			fmt.Sprintf(`"streams": [{"id": "video", "rtp": %q}]`, video.rtp.LocalAddr()),
			fmt.Sprintf(`"floors": [{"id": "chat", "mbcp": %q, %s}]`, chat.mbcp.LocalAddr(), ownPath(id))))), &answer))
		voice.server, video.server.RTP, chat.server.Link = answer.Server, answer.Server.Address("", "video"), answer.Server.OfFloor("chat")
		return voice, video, chat
	}
	alice, aliceVideo, aliceChat := join("alice")
	bob, bobVideo, bobChat := join("bob")
	alice.takeFloor()
	bobChat.takeFloor()
	for _, seq := range []uint16{1, 2} {
		alice.talk(seq)
		aliceVideo.talk(seq + 100)
		bob.hears(alice, seq)
		bobVideo.hears(aliceVideo, seq+100)
		aliceChat.connect()
		bobChat.connect().say(fmt.Sprint("text", seq))
		aliceChat.gets(fmt.Sprint("text", seq), '$')
		must(t, r.Stop())
		r.start()
	}
	bobVideo.talk(7)
	bob.expect("revoke reason=3")
	holdsNothing(t, aliceVideo.rtp)
}

package relay_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const wantsReport = "Success-Report: yes"

// startMessaging is openMessaging on a new relay, in a parallel test.
func startMessaging(t *testing.T, fields ...string) (r *relaytest.Relay, alice, bob *relaytest.Messenger) {
	t.Parallel()
	r = relaytest.Start(t)
	alice, bob = openMessaging(r, fields...)
	return r, alice, bob
}

// openMessaging opens a session in which Alice has the floor, and Bob listens.
func openMessaging(r *relaytest.Relay, fields ...string) (alice, bob *relaytest.Messenger) {
	r.Open(relaytest.MessageSession(fields...))
	alice, bob = r.Messenger("alice"), r.Messenger("bob")
	alice.TakeFloor()
	bob.Expect("taken")
	return alice, bob
}

func TestChunksAByteAtATimeAndInOneWrite(t *testing.T) {
	_, alice, bob := startMessaging(t)
	parts := []string{"one\r\n-------alice0003$\r\n", "\xff\xfe\x00\r\n-------", "three\r\n"}
	whole := strings.Join(parts, "")
	for _, step := range []int{1, 1 << 20} {
		var wire []byte
		offset := 0
		for i, part := range parts {
			byteRange := fmt.Sprintf("%d-%d/%d", offset+1, offset+len(part), len(whole))
			wire = append(wire, alice.Request(fmt.Sprint("step", step), byteRange, part, "++$"[i], wantsReport)...)
			offset += len(part)
		}
		for piece := range slices.Chunk(wire, step) {
			alice.Write(string(piece))
		}
		bob.Gets(whole, '$')
		for range parts {
			alice.Answered(200)
		}
		alice.Reported("200 Delivered to 1 of 1")
	}
}

func TestMessagesOverTLS(t *testing.T) {
	t.Parallel()
	settings, _, client := relaytest.LoopbackCertificate(t)
	r := relaytest.Start(t, "--config", settings)
	r.Open(relaytest.MessageSession())
	alice := &relaytest.Messenger{
		Peer: r.Join("s", "alice", `"msrp": "msrps://alice.invalid:9/alice;tcp"`), TLS: client,
	}
	bob := r.Messenger("bob")
	relaytest.Contains(t, alice.Server.MSRP, "msrps://"+r.Ports.Address(1)+"/")
	relaytest.Contains(t, bob.Server.MSRP, "msrp://"+r.Ports.Address(0)+"/")
	alice.Connect().TakeFloor()
	alice.Say("secret")
	bob.Gets("secret", '$')

	bob.Server.MSRP = alice.Server.MSRP
	bob.Write(bob.Request("bind", "1-0/0", "", '$'))
	bob.Answered(403)
}

func TestMSRPSettingsThatCannotWork(t *testing.T) {
	t.Parallel()
	run := relaytest.Talkstick(t, "relay", "--check", "--config", relaytest.FileWith(t, "s.yaml", "tls: {cert: a.pem}"))
	run.FailsWith(t, 1, "tls", "both cert and key")
	r := relaytest.Start(t)
	r.Open(relaytest.MessageSession())
	overTLS := relaytest.NewPeer(t, "alice", "127.0.0.1").Description(`"msrp": "msrps://alice.invalid:9/a;tcp"`)
	refusal := r.Call(http.StatusBadRequest, http.MethodPost, "/v1/sessions/s/participants", overTLS)
	relaytest.Contains(t, refusal, "msrp:", "certificate")
	relaytest.Must(t, r.Stop())
	before := r.Replay("s")
	squatter, err := net.Listen("tcp", r.Ports.Address(0))
	relaytest.Must(t, err)
	defer squatter.Close()
	relaytest.Talkstick(t, r.Args...).FailsWith(t, 1, "MSRP", r.Ports.Address(0), "in use")
	if after := r.Replay("s"); after != before {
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
	carol := &relaytest.Messenger{Peer: relaytest.NewPeer(t, "carol", "::1")}
	carol.Join(r, "s", relaytest.OwnPath("carol"))
	carol.Connect()
	relaytest.Contains(t, carol.Server.MSRP, "msrp://[::1]:")
	alice.Say("hello")
	carol.Gets("hello", '$')
}

func TestSizeLimitsAndHold(t *testing.T) {
	r, alice, bob := startMessaging(t)
	small, held := r.Messenger("small", `"max_size": 5`), r.Messenger("held")
	alice.Say("toolong", wantsReport)
	bob.Gets("toolong", '$')
	held.Gets("toolong", '$')
	alice.Reported("200 Delivered to 2 of 2")

	// Of an unknown total, a recipient gets what fits. This is also the first that small sees.
	alice.Chunk("grows", "1-4/*", "abcd", '+')
	r.Call(http.StatusOK, http.MethodPatch, "/v1/sessions/s/participants/held", `{"hold": true}`)
	alice.Chunk("grows", "5-8/8", "efgh", '$')
	bob.Gets("abcdefgh", '$')
	small.Gets("abcd", '#')
	held.Gets("abcd", '#')
	alice.Reported("413 Delivered to 1 of 3")

	alice.Say("away")
	r.Call(http.StatusOK, http.MethodPatch, "/v1/sessions/s/participants/held", `{"hold": false}`)
	alice.Say("back")
	held.Gets("back", '$')
	small.Gets("away", '$')
}

func TestMessagesInOneManyOne(t *testing.T) {
	r, alice, bob := startMessaging(t, `"topology": "1-many-1"`)
	dispatcher := r.Messenger("dispatcher", `"distinguished": true`)
	alice.Say("private")
	dispatcher.Gets("private", '$')
	alice.Send(mbcp.Release{IgnoreSeq: true})
	dispatcher.Expect("idle")
	dispatcher.TakeFloor()
	dispatcher.Say("everybody")
	alice.Gets("everybody", '$')
	bob.Gets("everybody", '$')
}

func TestT19FreesAnUnusedFloor(t *testing.T) {
	r, _, bob := startMessaging(t, `"timers": {"t19": "50ms"}`)
	bob.Expect("idle")
	relaytest.Contains(t, r.Replay("s"), "T19 fires")
}

func TestT18RevokesAndTheGraceCutsTheMessage(t *testing.T) {
	r, alice, bob := startMessaging(t, `"timers": {"t18": "2s", "t3": "100ms", "t9": "1h"}`)
	alice.Chunk("long", "1-4/8", "abcd", '+')
	alice.Expect("revoke reason=5")
	bob.Gets("abcd", '#')
	alice.Write(alice.Request("long", "5-8/8", "efgh", '$'))
	alice.Reported("413 Delivered to 0 of 1")
	alice.Answered(403)
	relaytest.Contains(t, r.Replay("s"), "T18 fires", "T3 fires")
}

func TestReleaseWaitsForTheLastPacketAndTheLastChunk(t *testing.T) {
	r, alice, bob := startMessaging(t, relaytest.BothMedia)
	alice.Talk(1)
	alice.Chunk("note", "1-2/4", "ab", '+')
	alice.Send(mbcp.Release{LastSeq: 2})
	relaytest.Eventually(t, "the release is in", func() bool { return r.Floor("s") == "pending_release alice" })
	alice.Talk(2)
	bob.Hears(alice.Peer, 1, 2)
	relaytest.HoldsNothing(t, bob.MBCP)
	alice.Chunk("note", "3-4/4", "cd", '$')
	bob.Gets("abcd", '$')
	bob.Expect("idle")
}

func TestReconnectionKeepsThePlace(t *testing.T) {
	r, alice, bob := startMessaging(t)
	alice.Chunk("file", "1-2/6", "ab", '+', wantsReport)
	bob.Gets("ab", '+')
	bob.Chunk("alive", "1-0/0", "", '$') // so its answer is in
	bob.Conn.Close()
	alice.Chunk("file", "3-4/6", "cd", '+', wantsReport)
	alice.Conn.Close()
	alice.Connect().Chunk("file", "5-6/6", "ef", '$', wantsReport)
	bob.Dial()
	bob.Write(bob.Request("bind", "1-0/0", "", '$', "Failure-Report: no"))
	relaytest.Contains(t, bob.Gets("cdef", '$').Headers["Byte-Range"], "3-4/6")
	alice.Reported("200 Delivered to 1 of 1")
	relaytest.Eventually(t, "the loss is journaled", func() bool {
		return strings.Contains(r.Replay("s"), "bob transport (disconnected)")
	})
}

func TestRestartInMidMessage(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	alice, bob := openMessaging(r)
	alice.Chunk("file", "1-2/6", "ab", '+')
	id := bob.Gets("ab", '+').Headers["Message-ID"]
	r.KillAndRestart()
	bob.Connect()
	alice.Connect().Chunk("file", "3-4/6", "cd", '+')
	relaytest.Contains(t, bob.Gets("cd", '+').Headers["Message-ID"], id)
	relaytest.Must(t, r.Stop())
	r.Start()
	bob.Connect()
	alice.Connect().Chunk("file", "5-6/6", "ef", '$', wantsReport)
	relaytest.Contains(t, bob.Gets("ef", '$').Headers["Message-ID"], id)
	alice.Reported("200 Delivered to 1 of 1")
}

func TestMessageCutShortAfterARestart(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	alice, bob := openMessaging(r)
	alice.Chunk("file", "1-2/6", "ab", '+')
	id := bob.Gets("ab", '+').Headers["Message-ID"]
	r.KillAndRestart()
	bob.Connect()
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/alice", "")
	relaytest.Contains(t, bob.Gets("", '#').Headers["Message-ID"], id)
}

func TestRecipientThatAnswersLateOrNever(t *testing.T) {
	_, alice, bob := startMessaging(t)
	body := strings.Repeat("0123456789abcde\n", 3<<16) // more than the relay keeps unanswered
	receive := func(message string) []relaytest.Frame {
		written := make(chan error, 1)
		wire := alice.Request(message, "1-*/*", body, '$', "Failure-Report: no", wantsReport)
		go func() {
			_, err := io.WriteString(alice.Conn, wire)
			written <- err
		}()
		frames := bob.GetsUnanswered(body, '$')
		relaytest.Must(t, <-written)
		return frames
	}
	receive("never")
	for _, f := range receive("late") {
		bob.Answer(f)
	}
	for {
		if f := alice.Read(); strings.Contains(f.Headers["Status"], "Delivered") {
			relaytest.Contains(t, f.Headers["Message-ID"]+" "+f.Headers["Status"], "late 000 200 Delivered to 1 of 1")
			return
		}
	}
}

func TestBadMSRPInputCostsOnlyItsSender(t *testing.T) {
	r, alice, bob := startMessaging(t)
	bob.Write(bob.Request("mine", "1-2/2", "hi", '$'))
	bob.Answered(403)
	bob.Expect("revoke reason=3")
	bob.Write(bob.Request("range", "9-2/2", "hi", '$'))
	bob.Answered(400)
	carol := r.Messenger("carol")
	carol.Write("GET / HTTP/1.1\r\n\r\n")
	carol.IsDisconnected()
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/carol", "")
	carol.Dial()
	carol.Write(carol.Request("bind", "1-0/0", "", '$'))
	carol.Answered(481)
	for _, cause := range []string{"forbidden", "bad_request", "broken_frame", "unknown_path"} {
		if n := r.Metric(`msrp_dropped_total{cause="` + cause + `"}`); n != 1 {
			t.Errorf("%s is counted %v times", cause, n)
		}
	}
	alice.Say("still")
	bob.Gets("still", '$')
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	bob.IsDisconnected()
}

func TestMessagesThroughAParticipatingRelay(t *testing.T) {
	t.Parallel()
	settings, certificate, client := relaytest.LoopbackCertificate(t)
	trust := "SSL_CERT_FILE=" + certificate
	far := relaytest.Start(t, "--config", settings)
	near := relaytest.NewProcess(t, "--config", settings).Start(trust)
	far.Open(relaytest.MessageSession())
	near.Open(relaytest.MessageSession(`"role": "participating"`))
	dispatcher := far.Messenger("dispatcher")
	alice := near.Messenger("alice")
	bob := (&relaytest.Messenger{
		Peer: near.Join("s", "bob", `"msrp": "msrps://bob.invalid:9/bob;tcp"`), TLS: client,
	}).Connect()
	for _, who := range []string{"alice", "bob"} {
		relayPair{t, far, near}.putInCall(who, onTrunk)
	}
	dispatcher.TakeFloor()
	dispatcher.Say("down", wantsReport)
	alice.Gets("down", '$')
	bob.Gets("down", '$')
	dispatcher.Reported("200 Delivered to 2 of 2")
	relaytest.Contains(t, far.View("s").Participants[2].Server.MSRP, "msrps://")
	alice.Write(alice.Request("rude", "1-2/2", "hi", '$'))
	alice.Answered(403)

	near.Kill()
	near.Start(trust)
	alice.Connect()
	bob.Connect()
	dispatcher.Say("again") // nothing behind the participating relay has made it dial
	alice.Gets("again", '$')
	bob.Gets("again", '$')
	dispatcher.Send(mbcp.Release{IgnoreSeq: true})
	relaytest.Eventually(t, "the floor is free", func() bool { return far.Floor("s") == "idle" })
	bob.TakeFloor()
	bob.Write(bob.Request("up", "1-2/2", "up", '$', wantsReport))
	dispatcher.Gets("up", '$')
	alice.Gets("up", '$')
	bob.Answered(200)
	bob.Reported("200 Delivered to 1 of 1")
}

func TestBodiesAreKeptOnlyWithRecord(t *testing.T) {
	t.Parallel()
	for record, want := range map[string]string{"true": "spoken", "false": ""} {
		t.Run(record, func(t *testing.T) {
			r, alice, bob := startMessaging(t, `"record": `+record)
			alice.Chunk("m1", "1-6/6", "spoken", '$')
			bob.Gets("spoken", '$')
			bob.Write(bob.Request("m2", "1-7/7", "refused", '$'))
			bob.Answered(403)
			relaytest.Must(t, r.Stop())
			source, err := bolt.Open(r.Data, bolt.Options{ReadOnly: true})
			relaytest.Must(t, err)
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
	r := relaytest.Start(t)
	r.Open(`{"id": "s", "streams": ["video"], "timers": {"t1": "1h"},
		"floors": [{"id": "chat", "media": ["msrp"], "timers": {"t19": "1h"}}]}`)
	join := func(id string) (voice, video *relaytest.Peer, chat *relaytest.Messenger) {
		voice = relaytest.NewPeer(t, id, "127.0.0.1")
		video = relaytest.NewPeer(t, id, "127.0.0.1")
		chat = &relaytest.Messenger{Peer: relaytest.NewPeer(t, id, "127.0.0.1")}
		var answer controller.Member
		description := voice.Description(
			fmt.Sprintf(`"streams": [{"id": "video", "rtp": %q}]`, video.RTP.LocalAddr()),
			fmt.Sprintf(`"floors": [{"id": "chat", "mbcp": %q, %s}]`, chat.MBCP.LocalAddr(), relaytest.OwnPath(id)))
		body := r.Call(http.StatusCreated, http.MethodPost, "/v1/sessions/s/participants", description)
		relaytest.Must(t, json.Unmarshal([]byte(body), &answer))
		voice.Server = answer.Server
		video.Server.RTP = answer.Server.Address("", "video")
		chat.Server.Link = answer.Server.OfFloor("chat")
		return voice, video, chat
	}
	alice, aliceVideo, aliceChat := join("alice")
	bob, bobVideo, bobChat := join("bob")
	alice.TakeFloor()
	bobChat.TakeFloor()
	for _, seq := range []uint16{1, 2} {
		alice.Talk(seq)
		aliceVideo.Talk(seq + 100)
		bob.Hears(alice, seq)
		bobVideo.Hears(aliceVideo, seq+100)
		aliceChat.Connect()
		bobChat.Connect().Say(fmt.Sprint("text", seq))
		aliceChat.Gets(fmt.Sprint("text", seq), '$')
		relaytest.Must(t, r.Stop())
		r.Start()
	}
	bobVideo.Talk(7)
	bob.Expect("revoke reason=3")
	relaytest.HoldsNothing(t, aliceVideo.RTP)
}

func TestOnlyAnSDPMakesTheRelayConnect(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.MessageSession(relaytest.BothMedia))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	relaytest.Must(t, err)
	defer listener.Close()
	const participants, who = "/v1/sessions/s/participants", `"id": "bob", "uri": "sip:bob@example.com"`
	path := fmt.Sprintf("msrp://%s/x;tcp", listener.Addr())

	direct := fmt.Sprintf(`{%s, "mbcp": "127.0.0.1:9", "msrp": %q, "msrp_host": "127.0.0.1"}`, who, path)
	relaytest.Contains(t, r.Call(http.StatusBadRequest, http.MethodPost, participants, direct), "msrp_host")

	other := r.Join("s", "alice")
	r.Call(http.StatusNoContent, http.MethodDelete, participants+"/alice", "")
	offer := fmt.Sprintf("v=0\no=- 1 1 IN IP4 127.0.0.1\nc=IN IP4 127.0.0.1\nm=application %d udp TBCP\n"+
		"m=message 9 TCP/MSRP *\na=setup:passive\na=path:%s\n", other.MBCP.LocalAddr().(*net.UDPAddr).Port, path)
	r.Call(http.StatusCreated, http.MethodPost, participants, fmt.Sprintf(`{%s, "sdp": %q}`, who, offer))
	held := r.Call(http.StatusOK, http.MethodPatch, participants+"/bob", `{"hold": true}`)
	relaytest.Contains(t, held, `"msrp_host":"127.0.0.1"`)
	moved := r.Call(http.StatusOK, http.MethodPatch, participants+"/bob", `{"msrp": "msrp://bob.invalid:9/y;tcp"}`)
	if strings.Contains(moved, "msrp_host") {
		t.Errorf("a path that no SDP has named would be dialled: %s", moved)
	}
}

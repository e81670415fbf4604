package sip_test

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// withFormats returns an agent's description with other formats, and any attributes after them, on its audio line.
func withFormats(description, formats string) string {
	return strings.Replace(description, "0 101\na=rtpmap:101 telephone-event/8000", formats, 1)
}

// says sends 20 ms of one byte under a payload type.
func says(a *relaytest.Agent, seq uint16, payloadType, sample byte) {
	packet := a.Packet(seq)
	packet[1] = payloadType
	copy(packet[12:], bytes.Repeat([]byte{sample}, 160))
	relaytest.SendTo(a.T, a.RTP, a.Server.RTP, packet)
}

// hears passes over packets until one with 20 ms of that byte under that payload type.
func hears(a *relaytest.Agent, payloadType, sample byte) {
	a.T.Helper()
	for {
		packet := relaytest.Receive(a.T, a.RTP, relaytest.Timeout)
		if packet == nil {
			a.T.Fatalf("%s has not heard %#x as type %d", a.ID, sample, payloadType)
		}
		if packet[1]&0x7f == payloadType && bytes.HasSuffix(packet, bytes.Repeat([]byte{sample}, 160)) {
			return
		}
	}
}

func TestEachHearsItsOwnLawAndTheRecordingHasBoth(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	r.Open(`{"id": "s", "record": true, "group": "` + relaytest.FireGroup + `"}`)
	alice, bob, pat := r.Agent("alice", "udp"), r.Agent("bob", "udp"), r.Agent("pat", "udp")
	alice.Dial(relaytest.FireGroup, alice.SDP(""))
	bob.Dial(relaytest.FireGroup, withFormats(bob.SDP(""), "8"))
	pat.NewDialog(relaytest.FireGroup)
	offer := pat.Gets(200, pat.Compose("INVITE", "", pat.Credentials("INVITE", "pat-secret")))
	relaytest.Contains(t, offer.Body, "RTP/AVP 0 8 101")
	pat.Confirm(offer, withFormats(pat.SDP(), "8 122\na=rtpmap:122 telephone-event/8000")+"m=application 0 udp\n")
	r.AwaitPeople("s", "alice bob pat")

	// The loudest positive sample is 0x80 in µ-law and 0xaa in A-law, and the loudest negative one 0x00 and 0x2a.
	alice.TakeFloor()
	says(alice, 1, 0, 0x80)
	hears(bob, 8, 0xaa)
	alice.Send(mbcp.Release{IgnoreSeq: true})
	alice.Expect("idle")

	star := append(pat.Packet(1)[:12], 10, 0x80, 0, 160)
	star[1] = 101 // the number in our offer
	relaytest.SendTo(t, pat.RTP, pat.Server.RTP, star)
	alice.Expect(`taken by="pat"`)
	seq := uint16(1)
	relaytest.Eventually(t, "pat is heard", func() bool { // its machine learns of the grant a frame later
		seq++
		says(pat, seq, 8, 0x2a)
		return bytes.HasSuffix(relaytest.Receive(t, alice.RTP, 20*time.Millisecond), make([]byte, 160))
	})
	hears(bob, 8, 0x2a)

	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	sound := r.Call(http.StatusOK, http.MethodGet, "/v1/sessions/s/replay?format=wav", "")
	for _, level := range []int16{32124, -32256} {
		if !strings.Contains(sound, string(binary.LittleEndian.AppendUint16(nil, uint16(level)))) {
			t.Errorf("the recording has no sample of %d", level)
		}
	}
}

func TestLimitsOfANewcomerReachThoseBeforeAndAfter(t *testing.T) {
	t.Parallel()
	const amr = "96\na=rtpmap:96 AMR/8000\n"
	r := relaytest.StartSIPRelay(t)
	alice, bob, pat := r.Agent("alice", "udp"), r.Agent("bob", "udp"), r.Agent("pat", "udp")
	own := withFormats(alice.SDP(""), amr+"a=ptime:160")
	alice.Dial(relaytest.FireGroup, own)
	bob.Dial(relaytest.FireGroup, withFormats(bob.SDP(""), amr+"a=fmtp:96 mode-set=0,1\na=maxptime:40"))
	limits := []string{"mode-set=0,1", "a=ptime:40", "a=maxptime:40"}
	relaytest.Contains(t, alice.Answers("INVITE", "200 OK", own).Body, limits...)
	later := pat.Dial(relaytest.FireGroup, withFormats(pat.SDP(""), amr+"a=ptime:60"))
	relaytest.Contains(t, later.Body, limits...)
}

func TestOfferedModeSetIsEchoedAndThenNarrowed(t *testing.T) {
	t.Parallel()
	const amr = "96\na=rtpmap:96 AMR/8000\na=fmtp:96 mode-set="
	r := relaytest.StartSIPRelay(t)
	alice, bob := r.Agent("alice", "udp"), r.Agent("bob", "udp")
	alice.Dial(relaytest.FireGroup, withFormats(alice.SDP(""), amr+"0,1"))
	answer := bob.Dial(relaytest.FireGroup, withFormats(bob.SDP(""), amr+"0,1,7"))
	relaytest.Contains(t, answer.Body, "mode-set=0,1,7\r\n")
	offer := bob.Answers("INVITE", "200 OK", withFormats(bob.SDP(""), amr+"0,1"))
	relaytest.Contains(t, offer.Body, "mode-set=0,1\r\n")
}

func TestCallsThatBeginOnHoldAreHeardOnceTheyGiveAnAddress(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	alice, bob, pat := r.Agent("alice", "udp"), r.Agent("bob", "udp"), r.Agent("pat", "udp")
	held := func(a *relaytest.Agent) string {
		return strings.Replace(a.SDP(""), "c=IN IP4 127.0.0.1", "c=IN IP4 0.0.0.0", 1)
	}
	alice.Dial(relaytest.FireGroup, alice.SDP(""))
	bob.Dial(relaytest.FireGroup, held(bob))
	participants := "/v1/sessions/" + r.Session("fire-") + "/participants"
	join := fmt.Sprintf(`{"id": "pat", "uri": "sip:pat@example.com", "sdp": %q}`, held(pat))
	relaytest.Contains(t, r.Call(http.StatusCreated, http.MethodPost, participants, join), "c=IN IP4 127.0.0.1")

	bob.Confirm(bob.Gets(200, bob.Compose("INVITE", bob.SDP(""))))
	r.Call(http.StatusOK, http.MethodPatch, participants+"/pat", fmt.Sprintf(`{"sdp": %q}`, pat.SDP("")))
	alice.TakeFloor()
	alice.Talk(1)
	bob.Hears(alice.Peer, 1)
	pat.Hears(alice.Peer, 1)
}

func TestRelayConnectsToAnInviteeThatWaitsAndSendsOnlyWhatItAccepts(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	relaytest.Must(t, err)
	defer listener.Close()
	deadline := time.Now().Add(2 * relaytest.Timeout)
	relaytest.Must(t, listener.SetDeadline(deadline))
	const line = "m=message 9 TCP/MSRP *\na=accept-types:application/*\na=path:msrp://%s/x;tcp\n"
	alice, bob := r.Agent("alice", "udp"), r.Agent("bob", "udp")
	bob.Register()
	answer := alice.Dial("sip:bob@example.com", alice.SDP("")+fmt.Sprintf(line, "alice.invalid:9"))
	invitation := bob.Answers("INVITE", "200 OK", bob.SDP("")+fmt.Sprintf(line, listener.Addr()))
	relaytest.Contains(t, invitation.Body, "a=setup:actpass")

	conn, err := listener.Accept()
	relaytest.Must(t, err)
	defer conn.Close()
	relaytest.Must(t, conn.SetDeadline(deadline))
	recipient := &relaytest.Messenger{Peer: bob.Peer, Conn: conn, In: bufio.NewReader(conn)}
	recipient.Answer(recipient.Read()) // the SEND that binds

	alice.Server.MSRP = regexp.MustCompile(`msrp://\S+`).FindString(answer.Body)
	sender := (&relaytest.Messenger{Peer: alice.Peer}).Connect()
	alice.TakeFloor()
	unwanted := sender.Request("unwanted", "1-2/2", "no", '$', "Failure-Report: no")
	sender.Write(strings.Replace(unwanted, "application/octet-stream", "text/plain", 1))
	sender.Say("wanted")
	recipient.Gets("wanted", '$')
}

func TestRecipientMayBeABareUserName(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	alice, bob, pat := r.Agent("alice", "udp"), r.Agent("bob", "udp"), r.Agent("pat", "udp")
	bob.Register()
	pat.Register()
	body := "--b\r\nContent-Type: application/sdp\r\n\r\n" + alice.SDP("") +
		"\r\n--b\r\nContent-Type: application/resource-lists+xml\r\n\r\n" +
		`<list><entry uri="bob"/><entry uri="sip:pat"/><entry uri="zoe"/></list>` + "\r\n--b--\r\n"
	alice.NewDialog("sip:factory@example.com")
	invite := alice.Compose("INVITE", body, alice.Credentials("INVITE", "alice-secret"))
	alice.Confirm(alice.Gets(200, strings.Replace(invite, "application/sdp", "multipart/mixed;boundary=b", 1)))
	bob.Answers("INVITE", "200 OK", bob.SDP(""))
	session := r.Session("ad")
	r.AwaitPeople(session, "alice bob")
	pat.Answers("INVITE", "200 OK", pat.SDP(""))
	r.AwaitPeople(session, "alice bob pat")
	view, err := json.Marshal(r.View(session))
	relaytest.Must(t, err)
	relaytest.Contains(t, string(view), "sip:zoe@example.com")
}

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

const fire = "sip:fire@example.com"

func (a *agent) pressKey(key string) {
	a.t.Helper()
	a.gets(200, strings.Replace(a.compose("INFO", "Signal="+key), "application/sdp", "application/dtmf-relay", 1))
}

func TestPlainPhoneGetsOneStreamFromFarApartTalkers(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	pat, alice, bob := r.agent("pat", "udp"), r.agent("alice", "udp"), r.agent("bob", "tcp")
	pat.dial(fire, pat.sdp())
	alice.dial(fire, alice.sdp("queuing=1"))
	bob.dial(fire, bob.sdp("queuing=1"), "Privacy: id")
	var last rtp.Packet
	for turn, first := range []uint16{60000, 5, 30000, 100} {
		talker := []*agent{alice, bob}[turn%2]
		talker.takeFloor()
		pat.talk(first) // its microphone is open
		for seq := first; seq < first+3; seq++ {
			talker.talk(seq)
			for heard := false; !heard; {
				var p rtp.Packet
				must(t, p.Unmarshal(receive(t, pat.rtp, patience)))
				if last.Payload != nil && (p.SSRC != last.SSRC || p.SequenceNumber != last.SequenceNumber+1 || int32(p.Timestamp-last.Timestamp) < 160) {
					t.Fatalf("%v\nis followed by %v", last, p)
				}
				last, heard = p, string(p.Payload) == string(talker.packet(seq)[12:])
			}
		}
		talker.send(mbcp.Release{LastSeq: first + 2})
		eventually(t, "the floor is idle", func() bool { return r.floor(r.session("fire-")) == "idle" })
	}
	alice.expect(`taken by="Anonymous"`)
	r.awaitDrops("open_microphone", 4)
	holdsNothing(t, pat.mbcp)
}

func TestNobodyGetsInUnasked(t *testing.T) {
	t.Parallel()
	const asserted = "P-Asserted-Identity: <sip:alice@example.com>"
	open := &sipRelay{testRelay: newRelay(t)}
	open.sip = open.ports.Address(9)
	open.args = append(open.args, "--sip", open.sip)
	open.start()
	alice := open.agent("alice", "udp")
	alice.aim(fire)
	alice.gets(403, alice.compose("INVITE", alice.sdp(), asserted))

	r := startSIPRelay(t, "trusted: [192.0.2.10]")
	alice = r.agent("alice", "udp")
	alice.aim(fire)
	alice.gets(401, alice.compose("INVITE", alice.sdp(), asserted))
	alice.gets(403, alice.compose("INVITE", alice.sdp(), alice.credentials("INVITE", "wrong")))
	alice.aim("sip:bob@example.com")
	alice.gets(403, alice.compose("REGISTER", "", alice.credentials("REGISTER", "alice-secret")))
	if r.metric("commit_seconds_count") != 0 {
		t.Error("a refused request has been journaled")
	}

	bob := r.agent("bob", "udp")
	bob.aim(fire)
	proof := bob.credentials("INVITE", "bob-secret")
	bob.id = "alice" // From counts for nothing
	bob.confirm(bob.gets(200, bob.compose("INVITE", bob.sdp(), proof, asserted)))
	r.awaitPeople(r.session("fire-"), "bob")
	bob.aim(fire)
	contains(t, bob.gets(401, bob.compose("INVITE", bob.sdp(), proof)).Get("WWW-Authenticate"), "stale=true")
}

func TestOddSIPIsServedAndBadSIPDisturbsNoCall(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	alice, bob := r.agent("alice", "tcp"), r.agent("bob", "udp")
	alice.aim(fire)
	compact := strings.NewReplacer(
		"Via:", "v:", "From:", "F :", "To:", "t:\r\n\t", "Call-ID:", "i:", "Contact:", "m:", "Content-Length:", "l:", "CSeq:", "cseq:",
		"Content-Type: application/sdp", "c: Application/SDP", ";tag=", ";TAG=", ";branch=", ";Branch=", "SIP/2.0", "sip/2.0", "udp TBCP", "UDP tbcp",
	).Replace(alice.compose("INVITE", alice.sdp("queuing=1"), alice.credentials("INVITE", "alice-secret")))
	for _, b := range []byte("\r\n" + compact[:len(compact)-1]) {
		alice.write(string(b))
	}
	alice.confirm(alice.gets(200, compact[len(compact)-1:]))
	bob.dial(fire, bob.sdp("queuing=1"))
	alice.takeFloor()

	for _, c := range []struct {
		old, replacement, reason string
		status                   int
	}{
		{"SIP/2.0\r\n", "SIP/3.0\r\n", "first line", 400},
		{"From: <", "From: \"<", "from", 400},
		{"Call-ID", "Subject", "Call-ID", 400},
		{" INVITE\r\n", " BYE\r\n", "CSeq", 400},
		{"Contact:", "Contact", "malformed", 400},
		{"Content-Length: ", "Content-Length: -", "Content-Length", 400},
		{"Content-Length: ", "Content-Length: 9", "shorter", 400},
		{"Content-Length: ", "Content-Length: 999", "over", 513},
		{"v=0", "v=9", "v=0", 400},
		{"RTP/AVP 0", "RTP/AVP 8", "PCMU", 488},
		{"IN IP4 127.0.0.1\nt", "IN IP4 224.0.0.1\nt", "RTP/AVP", 488},
		{"application/sdp", "text/html", "Content-Type", 415},
	} {
		contains(t, bob.gets(c.status, strings.Replace(bob.compose("INVITE", bob.sdp("queuing=1")), c.old, c.replacement, 1)).Get("Warning"), c.reason)
	}
	bob.write("\x00\xff nonsense")
	broken := r.agent("pat", "tcp")
	broken.aim(fire)
	broken.gets(400, strings.Replace(broken.compose("OPTIONS", ""), "Length: 0", "Length: x", 1))

	eventually(t, "strangers are no longer answered", func() bool {
		for range 100 {
			bob.write(broken.compose("OPTIONS", ""))
		}
		return r.metric(`sip_refused_total{cause="rate_limit"}`) > 0
	})
	alice.gets(200, alice.compose("UPDATE", ""))
	alice.talk(1, 2)
	bob.hears(alice.peer, 1, 2)
}

func TestReloadChangesWhoMayJoin(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	alice, bob, pat := r.agent("alice", "udp"), r.agent("bob", "udp"), r.agent("pat", "udp")
	contains(t, alice.dial(fire, alice.sdp("tb_priority=3")).body, "tb_priority=2")
	bob.dial(fire, bob.sdp(""))

	r.edit("max_priority: 2}, {uri: \"sip:bob@example.com\"}", "max_priority: 7}")
	r.Signal(syscall.SIGHUP)
	eventually(t, "the bad file is reported", func() bool { return strings.Contains(r.Log(), "groups[0].members[0].max_priority") })
	r.edit("max_priority: 7", "max_priority: 3")
	r.edit("groups:", "groups:\n  - {uri: \"sip:new@example.com\", members: [{uri: \"sip:pat@example.com\"}]}")
	r.Signal(syscall.SIGHUP)
	contains(t, bob.answers("BYE", "200 OK", "").Get("Reason"), "not_a_member")
	eventually(t, "alice has her new priority", func() bool { return r.view(r.session("fire-")).Participants[0].MaxPriority == 3 })
	pat.dial("sip:new@"+r.sip, pat.sdp())
}

func TestPhoneRingsAUsersDevicesUntilOneAnswers(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	pat, desk, mobile := r.agent("pat", "udp"), r.agent("bob", "udp"), r.agent("bob", "tcp")
	desk.register()
	calls := func() {
		pat.aim("sip:bob@example.com")
		pat.write(pat.compose("INVITE", pat.sdp(), pat.credentials("INVITE", "pat-secret")))
	}
	calls()
	desk.answers("INVITE", "486 Busy Here", "")
	contains(t, pat.await("SIP/2.0", fmt.Sprint(pat.seq)).line, "486")

	if bindings := mobile.register().Values("Contact"); len(bindings) != 2 {
		t.Fatalf("bob's bindings are %q", bindings)
	}
	calls()
	desk.answers("INVITE", "180 Ringing", "")
	mobile.answers("INVITE", "200 OK", mobile.sdp()) // a plain phone too
	desk.await("CANCEL", "")
	pat.confirm(pat.await("SIP/2.0 200", fmt.Sprint(pat.seq)))
	pat.pressKey("*")
	eventually(t, "pat is heard", func() bool {
		pat.talk(7)
		return strings.HasSuffix(string(receive(t, mobile.rtp, 20*time.Millisecond)), string(pat.packet(7)[12:]))
	})
	pat.gets(200, pat.compose("BYE", ""))
	mobile.answers("BYE", "200 OK", "")
}

func TestPreEstablishedSessionCarriesCallsBothWays(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t, "adhoc: {timers: {t15: 20s, t16: 20s}}")
	alice, bob := r.agent("alice", "udp"), r.agent("bob", "udp")
	for _, a := range []*agent{alice, bob} {
		a.dial("sip:pre-established@example.com", a.sdp("queuing=1"))
	}
	acks := func(a *agent, prefix string, reason mbcp.AckReason) mbcp.Message {
		m := a.expect(prefix)
		a.send(mbcp.Ack{Of: m.Subtype(), Reason: reason})
		return m
	}
	alice.gets(202, alice.compose("REFER", "", "Refer-To: <sip:bob@example.com>"))
	contains(t, alice.answers("NOTIFY", "200 OK", "").body, "200 OK")
	acks(alice, "connect", mbcp.AckAccepted)
	alice.expect("granted")
	if connect := acks(bob, "connect", mbcp.AckAccepted).(mbcp.Connect); connect.InviterNick != "Alice" || connect.SessionType != mbcp.SessionOneToOne {
		t.Errorf("bob was told %+v", connect)
	}
	bob.expect(`taken by="Alice"`)
	alice.talk(1, 2)
	bob.hears(alice.peer, 1, 2)
	alice.gets(486, alice.compose("REFER", "", "Refer-To: <"+fire+">"))

	r.Kill()
	r.start()
	alice.expect("granted")
	alice.talk(3)
	bob.hears(alice.peer, 3)
	bob.gets(202, bob.compose("REFER", "", "Refer-To: <sip:x@example.com;method=BYE>", "Refer-Sub: false"))
	acks(bob, "disconnect", mbcp.AckAccepted)
	acks(alice, "disconnect", mbcp.AckAccepted)

	bob.gets(202, bob.compose("REFER", "", "Refer-To: <sip:crew@example.com>", "Refer-Sub: false"))
	acks(bob, "connect", mbcp.AckAccepted)
	contains(t, acks(alice, "connect", mbcp.AckBusy).(mbcp.Connect).GroupName, "The crew")
	r.awaitPeople(r.session("crew-"), "bob")
	bob.gets(200, bob.compose("BYE", ""))
	if state := r.view(r.session("crew-")).State; state != controller.Ended {
		t.Errorf("the call is %s after its last handset has gone", state)
	}
}

func TestAPIAnswersAnOfferAndMapsPayloadTypes(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s", "type": "adhoc"}`)
	offer := func(a *agent, status int, method, path, fields, sdp string) string {
		var answer struct {
			SDP string `json:"sdp_answer"`
		}
		must(t, json.Unmarshal([]byte(r.call(status, method, "/v1/sessions/s/participants"+path, fmt.Sprintf(`{%s "sdp": %q}`, fields, sdp))), &answer))
		a.learn(sipMessage{body: answer.SDP})
		return answer.SDP
	}
	amr := func(a *agent, payloadType string) string {
		return strings.Replace(a.sdp("tb_granted=1"), "AVP 0 101\n", "AVP "+payloadType+"\na=rtpmap:"+payloadType+" AMR/8000\n", 1)
	}
	alice, bob := &agent{peer: newPeer(t, "alice", "127.0.0.1")}, &agent{peer: newPeer(t, "bob", "127.0.0.1")}
	const isAlice, isBob = `"id": "alice", "uri": "sip:alice@example.com", "implicit_request": true,`, `"id": "bob", "uri": "sip:bob@example.com",`
	answer := offer(alice, http.StatusCreated, http.MethodPost, "", isAlice, amr(alice, "106"))
	contains(t, answer, "RTP/AVP 106", "tb_granted=1")
	contains(t, offer(alice, http.StatusOK, http.MethodPost, "", isAlice, amr(alice, "106")), answer)
	contains(t, r.call(http.StatusBadRequest, http.MethodPost, "/v1/sessions/s/participants", fmt.Sprintf(`{%s "sdp": %q}`, isBob, bob.sdp(""))), "sdp:", "AMR/8000")
	offer(bob, http.StatusCreated, http.MethodPost, "", isBob, amr(bob, "97"))

	packet := alice.packet(1)
	packet[1] = 106
	sendTo(t, alice.rtp, alice.server.RTP, packet)
	if heard := receive(t, bob.rtp, patience); heard[1] != 97 {
		t.Errorf("bob got the payload type %d", heard[1])
	}
	contains(t, offer(bob, http.StatusOK, http.MethodPatch, "/bob", "", strings.Replace(amr(bob, "97"), "t=0 0\n", "t=0 0\na=sendonly\n", 1)), "a=recvonly")
	if p := r.view("s").Participants[1]; !p.Hold || !strings.Contains(p.SDP, "sendonly") {
		t.Errorf("bob is %+v", p)
	}
}

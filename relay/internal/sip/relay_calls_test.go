package sip_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestPlainPhoneGetsOneStreamFromFarApartTalkers(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	pat, alice, bob := r.Agent("pat", "udp"), r.Agent("alice", "udp"), r.Agent("bob", "tcp")
	pat.Dial(relaytest.FireGroup, pat.SDP())
	alice.Dial(relaytest.FireGroup, alice.SDP("queuing=1"))
	bob.Dial(relaytest.FireGroup, bob.SDP("queuing=1"), "Privacy: id")
	var last rtp.Packet
	for turn, first := range []uint16{60000, 5, 30000, 100} {
		talker := []*relaytest.Agent{alice, bob}[turn%2]
		talker.TakeFloor()
		pat.Talk(first) // its microphone is open
		for seq := first; seq < first+3; seq++ {
			talker.Talk(seq)
			for heard := false; !heard; {
				var p rtp.Packet
				relaytest.Must(t, p.Unmarshal(relaytest.Receive(t, pat.RTP, relaytest.Timeout)))
				if last.Payload != nil && (p.SSRC != last.SSRC || p.SequenceNumber != last.SequenceNumber+1 ||
					int32(p.Timestamp-last.Timestamp) < 160) {
					t.Fatalf("%v\nis followed by %v", last, p)
				}
				last = p
				heard = string(p.Payload) == string(talker.Packet(seq)[12:])
			}
		}
		talker.Send(mbcp.Release{LastSeq: first + 2})
		relaytest.Eventually(t, "the floor is idle", func() bool { return r.Floor(r.Session("fire-")) == "idle" })
	}
	alice.Expect(`taken by="Anonymous"`)
	r.AwaitDrops("open_microphone", 4)
	relaytest.HoldsNothing(t, pat.MBCP)
}

func TestNobodyGetsInUnasked(t *testing.T) {
	t.Parallel()
	const asserted = "P-Asserted-Identity: <sip:alice@example.com>"
	open := &relaytest.SIPRelay{Relay: relaytest.New(t)}
	open.SIP = open.Ports.Address(9)
	open.Args = append(open.Args, "--sip", open.SIP)
	open.Start()
	alice := open.Agent("alice", "udp")
	alice.NewDialog(relaytest.FireGroup)
	alice.Gets(403, alice.Compose("INVITE", alice.SDP(), asserted))

	r := relaytest.StartSIPRelay(t, "trusted: [192.0.2.10]")
	alice = r.Agent("alice", "udp")
	alice.NewDialog(relaytest.FireGroup)
	alice.Gets(401, alice.Compose("INVITE", alice.SDP(), asserted))
	alice.NewDialog("sip:bob@example.com")
	alice.Gets(403, alice.Compose("REGISTER", "", alice.Credentials("REGISTER", "alice-secret")))
	if r.Metric("commit_seconds_count") != 0 {
		t.Error("a refused request has been journaled")
	}
	alice.NewDialog(relaytest.FireGroup) // only now, since a wrong password is journaled
	alice.Gets(403, alice.Compose("INVITE", alice.SDP(), alice.Credentials("INVITE", "wrong")))

	bob := r.Agent("bob", "udp")
	bob.NewDialog(relaytest.FireGroup)
	proof := bob.Credentials("INVITE", "bob-secret")
	bob.ID = "alice" // From counts for nothing
	bob.Confirm(bob.Gets(200, bob.Compose("INVITE", bob.SDP(), proof, asserted)))
	r.AwaitPeople(r.Session("fire-"), "bob")
	bob.NewDialog(relaytest.FireGroup)
	relaytest.Contains(t, bob.Gets(401, bob.Compose("INVITE", bob.SDP(), proof)).Get("WWW-Authenticate"), "stale=true")
}

func TestOddSIPIsServedAndBadSIPDisturbsNoCall(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	alice, bob := r.Agent("alice", "tcp"), r.Agent("bob", "udp")
	alice.NewDialog(relaytest.FireGroup)
	compact := strings.NewReplacer(
		"Via:", "v:", "From:", "F :", "To:", "t:\r\n\t", "Call-ID:", "i:", "Contact:", "m:",
		"Content-Length:", "l:", "CSeq:", "cseq:", "Content-Type: application/sdp", "c: Application/SDP",
		";tag=", ";TAG=", ";branch=", ";Branch=", "SIP/2.0", "sip/2.0", "udp TBCP", "UDP tbcp",
	).Replace(alice.Compose("INVITE", alice.SDP("queuing=1"), alice.Credentials("INVITE", "alice-secret")))
	for _, b := range []byte("\r\n" + compact[:len(compact)-1]) {
		alice.Write(string(b))
	}
	alice.Confirm(alice.Gets(200, compact[len(compact)-1:]))
	bob.Dial(relaytest.FireGroup, bob.SDP("queuing=1"))
	alice.TakeFloor()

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
		{"RTP/AVP 0", "RTP/AVP 9", "PCMU", 488},
		{"IN IP4 127.0.0.1\nt", "IN IP4 224.0.0.1\nt", "RTP/AVP", 488},
		{"application/sdp", "text/html", "Content-Type", 415},
	} {
		bad := strings.Replace(bob.Compose("INVITE", bob.SDP("queuing=1")), c.old, c.replacement, 1)
		relaytest.Contains(t, bob.Gets(c.status, bad).Get("Warning"), c.reason)
	}
	bob.Write("\x00\xff nonsense")
	broken := r.Agent("pat", "tcp")
	broken.NewDialog(relaytest.FireGroup)
	broken.Gets(400, strings.Replace(broken.Compose("OPTIONS", ""), "Length: 0", "Length: x", 1))

	relaytest.Eventually(t, "strangers are no longer answered", func() bool {
		for range 100 {
			bob.Write(broken.Compose("OPTIONS", ""))
		}
		return r.Metric(`sip_refused_total{cause="rate_limit"}`) > 0
	})
	alice.Gets(200, alice.Compose("UPDATE", ""))
	alice.Talk(1, 2)
	bob.Hears(alice.Peer, 1, 2)
}

func TestReloadChangesWhoMayJoin(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPProcess(t)
	alice, bob, pat := r.Agent("alice", "udp"), r.Agent("bob", "udp"), r.Agent("pat", "udp")
	relaytest.Contains(t, alice.Dial(relaytest.FireGroup, alice.SDP("tb_priority=3")).Body, "tb_priority=2")
	bob.Dial(relaytest.FireGroup, bob.SDP(""))

	r.Edit("max_priority: 2}, {uri: \"sip:bob@example.com\"}", "max_priority: 7}")
	r.Signal(syscall.SIGHUP)
	relaytest.Eventually(t, "the bad file is reported", func() bool {
		return strings.Contains(r.Log(), "groups[0].members[0].max_priority")
	})
	r.Edit("max_priority: 7", "max_priority: 3")
	r.Edit("groups:", "groups:\n  - {uri: \"sip:new@example.com\", members: [{uri: \"sip:pat@example.com\"}]}")
	r.Signal(syscall.SIGHUP)
	relaytest.Contains(t, bob.Answers("BYE", "200 OK", "").Get("Reason"), "not_a_member")
	relaytest.Eventually(t, "alice has her new priority", func() bool {
		return r.View(r.Session("fire-")).Participants[0].MaxPriority == 3
	})
	pat.Dial("sip:new@"+r.SIP, pat.SDP())
}

func TestPhoneRingsAUsersDevicesUntilOneAnswers(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	pat, desk, mobile := r.Agent("pat", "udp"), r.Agent("bob", "udp"), r.Agent("bob", "tcp")
	desk.Register()
	calls := func() {
		pat.NewDialog("sip:bob@example.com")
		pat.Write(pat.Compose("INVITE", pat.SDP(), pat.Credentials("INVITE", "pat-secret")))
	}
	calls()
	desk.Answers("INVITE", "486 Busy Here", "")
	relaytest.Contains(t, pat.Await("SIP/2.0", fmt.Sprint(pat.Seq)).Line, "486")

	if bindings := mobile.Register().Values("Contact"); len(bindings) != 2 {
		t.Fatalf("bob's bindings are %q", bindings)
	}
	calls()
	desk.Answers("INVITE", "180 Ringing", "")
	mobile.Answers("INVITE", "200 OK", mobile.SDP()) // a plain phone too
	desk.Await("CANCEL", "")
	pat.Confirm(pat.Await("SIP/2.0 200", fmt.Sprint(pat.Seq)))
	pat.PressKey("*")
	relaytest.Eventually(t, "pat is heard", func() bool {
		pat.Talk(7)
		return strings.HasSuffix(string(relaytest.Receive(t, mobile.RTP, 20*time.Millisecond)),
			string(pat.Packet(7)[12:]))
	})
	pat.Gets(200, pat.Compose("BYE", ""))
	mobile.Answers("BYE", "200 OK", "")
}

func TestPreEstablishedSessionCarriesCallsBothWays(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPProcess(t, "adhoc: {timers: {t15: 20s, t16: 20s}}")
	alice, bob := r.Agent("alice", "udp"), r.Agent("bob", "udp")
	for _, a := range []*relaytest.Agent{alice, bob} {
		a.Dial("sip:pre-established@example.com", a.SDP("queuing=1"))
	}
	acks := func(a *relaytest.Agent, prefix string, reason mbcp.AckReason) mbcp.Message {
		m := a.Expect(prefix)
		a.Send(mbcp.Ack{Of: m.Subtype(), Reason: reason})
		return m
	}
	alice.Gets(202, alice.Compose("REFER", "", "Refer-To: <sip:bob@example.com>"))
	relaytest.Contains(t, alice.Answers("NOTIFY", "200 OK", "").Body, "200 OK")
	acks(alice, "connect", mbcp.AckAccepted)
	alice.Expect("granted")
	connect := acks(bob, "connect", mbcp.AckAccepted).(mbcp.Connect)
	if connect.InviterNick != "Alice" || connect.SessionType != mbcp.SessionOneToOne {
		t.Errorf("bob was told %+v", connect)
	}
	bob.Expect(`taken by="Alice"`)
	alice.Talk(1, 2)
	bob.Hears(alice.Peer, 1, 2)
	alice.Gets(486, alice.Compose("REFER", "", "Refer-To: <"+relaytest.FireGroup+">"))

	r.KillAndRestart()
	alice.Expect("granted")
	alice.Talk(3)
	bob.Hears(alice.Peer, 3)
	bob.Gets(202, bob.Compose("REFER", "", "Refer-To: <sip:x@example.com;method=BYE>", "Refer-Sub: false"))
	acks(bob, "disconnect", mbcp.AckAccepted)
	acks(alice, "disconnect", mbcp.AckAccepted)

	bob.Gets(202, bob.Compose("REFER", "", "Refer-To: <sip:crew@example.com>", "Refer-Sub: false"))
	acks(bob, "connect", mbcp.AckAccepted)
	relaytest.Contains(t, acks(alice, "connect", mbcp.AckBusy).(mbcp.Connect).GroupName, "The crew")
	r.AwaitPeople(r.Session("crew-"), "bob")
	bob.Gets(200, bob.Compose("BYE", ""))
	if state := r.View(r.Session("crew-")).State; state != controller.Ended {
		t.Errorf("the call is %s after its last handset has gone", state)
	}
}

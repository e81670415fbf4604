package sip_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestCallerWithoutAnOfferIsMadeOne(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	pat, bob := r.Agent("pat", "udp"), r.Agent("bob", "udp")
	bob.Register()
	pat.NewDialog("sip:bob@example.com")
	pat.Write(pat.Compose("INVITE", "", pat.Credentials("INVITE", "pat-secret")))
	bob.Answers("INVITE", "200 OK", bob.SDP(""))
	offer := pat.Await("SIP/2.0 200", "")
	relaytest.Contains(t, offer.Body, "PCMU/8000", "telephone-event", "udp TBCP")
	pat.Confirm(offer, pat.SDP()+"m=application 0 udp TBCP\n")
	r.AwaitPeople(r.Session("1-1-"), "bob pat")
	pat.PressKey("*")
	bob.Expect(`taken by="pat"`)

	pat.Dial(relaytest.FireGroup, "") // whose ACK has no answer
	relaytest.Contains(t, pat.Answers("BYE", "200 OK", "").Get("Reason"), "never_confirmed")
	relaytest.Contains(t, r.Floor(r.Session("fire-")), "ended")
}

func TestCallerBehindNATIsHeardFromItsOwnAddress(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	alice, bob := r.Agent("alice", "udp"), r.Agent("bob", "udp")
	inside := strings.ReplaceAll(bob.SDP(""), "127.0.0.1", "127.0.0.2")
	bob.Dial(relaytest.FireGroup, inside)
	alice.Dial(relaytest.FireGroup, alice.SDP(""))
	relaytest.SendTo(t, bob.RTP, bob.Server.RTP, nil)
	relaytest.Eventually(t, "bob's port is learned", func() bool {
		return r.View(r.Session("fire-")).Participants[0].Learned != nil
	})
	bob.Gets(200, bob.Compose("UPDATE", inside)) // which must not forget it
	alice.TakeFloor()
	alice.Talk(1)
	bob.Hears(alice.Peer, 1)
}

func TestAsymmetricUserIsSentMediaWhereItsSDPSays(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t, `asymmetric: ["sip:bob@example.com"]`)
	alice, bob := r.Agent("alice", "udp"), r.Agent("bob", "udp")
	bob.Dial(relaytest.FireGroup, bob.SDP(""))
	alice.Dial(relaytest.FireGroup, alice.SDP(""))
	relaytest.SendTo(t, relaytest.ListenUDP(t, "127.0.0.1"), bob.Server.RTP, nil)
	relaytest.Eventually(t, "bob's port is learned", func() bool {
		return r.View(r.Session("fire-")).Participants[0].Learned != nil
	})
	alice.TakeFloor()
	alice.Talk(1)
	bob.Hears(alice.Peer, 1)
}

func TestRelayOffersAgainWhenAnAnswerClashes(t *testing.T) {
	t.Parallel()
	r := relaytest.NewSIPRelay(t)
	r.Args = append(r.Args, "--ports", r.Ports.Range(0, 4))
	r.Start()
	alice, bob := r.Agent("alice", "udp"), r.Agent("bob", "udp")
	for _, session := range []string{"x", "y"} { // alice's address takes both pairs, and bob's the second
		r.Open(`{"id": "` + session + `"}`)
		alice.Join(r.Relay, session)
		bob.Join(r.Relay, session)
	}
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/x/participants/bob", "")
	bob.Register()
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/x/participants/alice", "")
	alice.Dial("sip:bob@example.com", alice.SDP(""))
	relaytest.Contains(t, bob.Answers("INVITE", "200 OK", bob.SDP("")).Body,
		"m=audio "+strings.TrimPrefix(r.Ports.Address(2), "127.0.0.1:"))
	for bob.Server.RTP != r.Ports.Address(0) {
		bob.Answers("INVITE", "200 OK", bob.SDP(""))
	}
	alice.Talk(1)
	bob.Hears(alice.Peer, 1)
}

func TestPreEstablishedSessionCarriesMessages(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	bob := r.StartDialling("bob", relaytest.FireGroup, "--bursts", "1")
	bob.Says("Joined")
	alice := r.Agent("alice", "udp")
	answer := alice.Dial("sip:pre-established@example.com",
		alice.SDP("")+"m=message 7654 TCP/MSRP *\na=path:msrp://alice.invalid:7654/alice;tcp\n")
	alice.Server.MSRP = regexp.MustCompile(`msrp://\S+`).FindString(answer.Body)
	sender := (&relaytest.Messenger{Peer: alice.Peer}).Connect()
	alice.Gets(202, alice.Compose("REFER", "", "Refer-To: <"+relaytest.FireGroup+">", "Refer-Sub: false"))
	alice.Send(mbcp.Ack{Of: alice.Expect("connect").Subtype()})
	alice.TakeFloor()
	sender.Say("bridged")
	alice.Send(mbcp.Release{IgnoreSeq: true})
	relaytest.Contains(t, bob.Succeeds(), "Alice sent a file", "(7 bytes)")
}

func TestInvitationThatComesBackOpensNoSession(t *testing.T) {
	t.Parallel()
	r := relaytest.NewSIPRelay(t, relaytest.TrustLoopback)
	r.Edit("users:", "proxy: sip:"+r.SIP+"\n  users:")
	r.Start()
	alice := r.Agent("alice", "udp")
	alice.Dial("sip:bob@example.com", alice.SDP(""))
	relaytest.Contains(t, alice.Answers("BYE", "200 OK", "").Get("Reason"), "nobody_joined")
	if r.Metric(`sip_refused_total{cause="482"}`) != 1 {
		t.Error("the loop was not seen at once")
	}
}

package main

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
)

func TestCallerWithoutAnOfferIsMadeOne(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	pat, bob := r.agent("pat", "udp"), r.agent("bob", "udp")
	bob.register()
	pat.aim("sip:bob@example.com")
	pat.write(pat.compose("INVITE", "", pat.credentials("INVITE", "pat-secret")))
	bob.answers("INVITE", "200 OK", bob.sdp(""))
	offer := pat.await("SIP/2.0 200", "")
	contains(t, offer.body, "PCMU/8000", "telephone-event", "udp TBCP")
	pat.confirm(offer, pat.sdp()+"m=application 0 udp TBCP\n")
	r.awaitPeople(r.session("1-1-"), "bob pat")
	pat.pressKey("*")
	bob.expect(`taken by="pat"`)

	pat.dial(fire, "") // whose ACK has no answer
	contains(t, pat.answers("BYE", "200 OK", "").Get("Reason"), "never_confirmed")
	contains(t, r.floor(r.session("fire-")), "ended")
}

func TestCallerBehindNATIsHeardFromItsOwnAddress(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	alice, bob := r.agent("alice", "udp"), r.agent("bob", "udp")
	inside := strings.ReplaceAll(bob.sdp(""), "127.0.0.1", "127.0.0.2")
	bob.dial(fire, inside)
	alice.dial(fire, alice.sdp(""))
	sendTo(t, bob.rtp, bob.server.RTP, nil)
	eventually(t, "bob's port is learned", func() bool { return r.view(r.session("fire-")).Participants[0].Learned != nil })
	bob.gets(200, bob.compose("UPDATE", inside)) // which must not forget it
	alice.takeFloor()
	alice.talk(1)
	bob.hears(alice.peer, 1)
}

func TestRelayOffersAgainWhenAnAnswerClashes(t *testing.T) {
	t.Parallel()
	r := newSIPRelay(t)
	r.args = append(r.args, "--ports", r.ports.Range(0, 4))
	r.start()
	alice, bob := r.agent("alice", "udp"), r.agent("bob", "udp")
	for _, session := range []string{"x", "y"} { // alice's address takes both pairs, and bob's the first
		r.open(`{"id": "` + session + `"}`)
		alice.join(r.testRelay, session)
	}
	bob.join(r.testRelay, "x")
	bob.register()
	r.call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/x/participants/alice", "")
	alice.dial("sip:bob@example.com", alice.sdp(""))
	contains(t, bob.answers("INVITE", "200 OK", bob.sdp("")).body, "m=audio "+strings.TrimPrefix(r.ports.Address(0), "127.0.0.1:"))
	for bob.server.RTP != r.ports.Address(2) {
		bob.answers("INVITE", "200 OK", bob.sdp(""))
	}
	alice.talk(1)
	bob.hears(alice.peer, 1)
}

func TestPreEstablishedSessionCarriesMessages(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	bob := r.startDialling("bob", fire, "--bursts", "1")
	bob.says("Joined")
	alice := r.agent("alice", "udp")
	answer := alice.dial("sip:pre-established@example.com", alice.sdp("")+"m=message 7654 TCP/MSRP *\na=path:msrp://alice.invalid:7654/alice;tcp\n")
	alice.server.MSRP = regexp.MustCompile(`msrp://\S+`).FindString(answer.body)
	sender := (&messenger{peer: alice.peer}).connect()
	alice.gets(202, alice.compose("REFER", "", "Refer-To: <"+fire+">", "Refer-Sub: false"))
	alice.send(mbcp.Ack{Of: alice.expect("connect").Subtype()})
	alice.takeFloor()
	sender.say("bridged")
	alice.send(mbcp.Release{IgnoreSeq: true})
	contains(t, bob.succeeds(), "Alice sent a file", "(7 bytes)")
}

func TestInvitationThatComesBackOpensNoSession(t *testing.T) {
	t.Parallel()
	r := newSIPRelay(t, trustLoopback)
	r.edit("users:", "proxy: sip:"+r.sip+"\n  users:")
	r.start()
	alice := r.agent("alice", "udp")
	alice.dial("sip:bob@example.com", alice.sdp(""))
	contains(t, alice.answers("BYE", "200 OK", "").Get("Reason"), "nobody_joined")
	if r.metric(`sip_refused_total{cause="482"}`) != 1 {
		t.Error("the loop was not seen at once")
	}
}

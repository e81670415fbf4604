package main

import (
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
)

func TestDialogsOutliveACrash(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	outliveTheirRelay(t, r, func() { r.Kill(); r.start() })
}

func TestDialogsOutliveATakeover(t *testing.T) {
	t.Parallel()
	c, r := startCluster(t, 1), newSIPRelay(t)
	r.edit("groups:", "cluster: {"+unhurried+"}\ngroups:")
	node := func(name string) *testRelay { return c.relay(name, "", "--config", r.config, "--sip", r.sip) }
	r.testRelay = node("a").start()
	standby := node("b").launch() // which it could not, if it bound the same SIP port
	settle(r.testRelay, standby)
	outliveTheirRelay(t, r, func() { r.Kill(); r.testRelay = settle(standby) })
}

func outliveTheirRelay(t *testing.T, r *sipRelay, replace func()) {
	alice, bob, pat, desk := r.agent("alice", "udp"), r.agent("bob", "udp"), r.agent("pat", "udp"), r.agent("bob", "udp")
	desk.register()
	pat.dial(fire, pat.sdp())
	bob.dial(fire, bob.sdp("queuing=1"))
	alice.aim(fire)
	first, session := alice.gets(200, alice.compose("INVITE", alice.sdp("queuing=1"), alice.credentials("INVITE", "alice-secret"))), r.session("fire-")
	bob.takeFloor()
	pat.pressKey("*")

	replace()
	again := alice.conn
	alice.use(r.agent("alice", "udp").conn) // where no repeat of the first answer lies
	again.Close()
	second := alice.gets(200, strings.Replace(alice.last, ";branch=", ";rport;branch=", 1))
	if second.body != first.body || second.Get("To") != first.Get("To") || second.Get("Contact") != first.Get("Contact") {
		t.Fatalf("the answer was\n%v\nand is now\n%v", first, second)
	}
	alice.confirm(second)
	r.awaitPeople(session, "pat bob alice")

	bob.send(mbcp.Release{IgnoreSeq: true})
	alice.expect(`taken by="pat"`)
	pat.talk(1)
	alice.hears(pat.peer, 1)
	pat.pressKey("#")
	contains(t, bob.gets(200, bob.compose("INVITE", strings.Replace(bob.sdp("queuing=1"), "t=0 0\n", "t=0 0\na=sendonly\n", 1))).body, "a=recvonly")
	bob.write(bob.compose("ACK", ""))
	bob.gets(200, bob.compose("BYE", ""))
	r.call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/"+session+"/participants/alice", "")
	if bye := alice.answers("BYE", "200 OK", ""); bye.Get("From") != first.Get("To") || bye.Get("Call-ID") != alice.callID {
		t.Fatalf("the BYE is of another dialog: %v", bye)
	}
	pat.gets(200, pat.compose("BYE", ""))

	alice.dial("sip:bob@example.com", alice.sdp(""))
	desk.answers("INVITE", "603 Decline", "")
	contains(t, alice.answers("BYE", "200 OK", "").Get("Reason"), "nobody_joined")
	desk.register("Expires: 0")
	eventually(t, "no dialog is left", func() bool { return r.metric("sip_dialogs") == 0 })

	must(t, r.Stop())
	store, err := bolt.Open(r.data, bolt.Options{})
	must(t, err)
	defer store.Close()
	for prefix, want := range map[journal.Stream]int{journal.Dialogs: 4, journal.Registrations: 1} {
		all, err := store.Streams(prefix, "", 10)
		must(t, err)
		if unended, err := store.Unended(prefix); err != nil || len(unended) > 0 || len(all) != want {
			t.Errorf("of the streams %v, %v have not ended: %v", all, unended, err)
		}
		for _, stream := range all {
			must(t, journal.Read(store, stream, 1, func(e *journal.Entry) error {
				if text := string(e.Data); strings.Contains(text, "secret") || strings.Contains(text, "nonce") {
					t.Errorf("%s holds credentials: %q", stream, text)
				}
				return nil
			}))
		}
	}
}

func TestRelayRefreshesAfterARestart(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t, "session_expires: 2s")
	alice := r.agent("alice", "udp")
	alice.dial(fire, alice.sdp(""))
	alice.answers("INVITE", "200 OK", alice.sdp(""))
	alice.await("ACK", "1 ")
	r.Kill()
	r.start()
	for moved := strings.Replace(alice.sdp(""), portOf(alice.rtp), "7000", 1); r.view(r.session("fire-")).Participants[0].RTP != "127.0.0.1:7000"; {
		if cseq := alice.answers("INVITE", "200 OK", moved).Get("CSeq"); cseq == "1 INVITE" {
			t.Fatal("a CSeq was used twice")
		}
		alice.await("ACK", "")
	}
}

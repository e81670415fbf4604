package sip_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestDialogsOutliveACrash(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPProcess(t)
	outliveTheirRelay(t, r, r.KillAndRestart)
}

func TestDialogsOutliveATakeover(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	r := relaytest.NewSIPRelay(t)
	r.Edit("groups:", "cluster: {"+relaytest.LongTimeout+"}\ngroups:")
	node := func(name string) *relaytest.Relay { return c.Relay(name, "", "--config", r.Config, "--sip", r.SIP) }
	r.Relay = node("a").Start()
	standby := node("b").Launch() // which it could not, if it bound the same SIP port
	relaytest.AwaitActive(r.Relay, standby)
	outliveTheirRelay(t, r, func() {
		r.Kill()
		r.Relay = relaytest.AwaitActive(standby)
	})
}

func outliveTheirRelay(t *testing.T, r *relaytest.SIPRelay, replace func()) {
	alice := r.Agent("alice", "udp")
	bob := r.Agent("bob", "udp")
	pat := r.Agent("pat", "udp")
	desk := r.Agent("bob", "udp")
	desk.Register()
	pat.Dial(relaytest.FireGroup, pat.SDP())
	bob.Dial(relaytest.FireGroup, bob.SDP("queuing=1"))
	alice.NewDialog(relaytest.FireGroup)
	proof := alice.Credentials("INVITE", "alice-secret")
	first := alice.Gets(200, alice.Compose("INVITE", alice.SDP("queuing=1"), proof))
	session := r.Session("fire-")
	bob.TakeFloor()
	pat.PressKey("*")

	replace()
	again := alice.Conn
	alice.Use(r.Agent("alice", "udp").Conn) // where no repeat of the first answer lies
	again.Close()
	second := alice.Gets(200, strings.Replace(alice.Last, ";branch=", ";rport;branch=", 1))
	if second.Body != first.Body || second.Get("To") != first.Get("To") ||
		second.Get("Contact") != first.Get("Contact") {
		t.Fatalf("the answer was\n%v\nand is now\n%v", first, second)
	}
	alice.Confirm(second)
	r.AwaitPeople(session, "pat bob alice")

	bob.Send(mbcp.Release{IgnoreSeq: true})
	alice.Expect(`taken by="pat"`)
	pat.Talk(1)
	alice.Hears(pat.Peer, 1)
	pat.PressKey("#")
	onHold := strings.Replace(bob.SDP("queuing=1"), "t=0 0\n", "t=0 0\na=sendonly\n", 1)
	relaytest.Contains(t, bob.Gets(200, bob.Compose("INVITE", onHold)).Body, "a=recvonly")
	bob.Write(bob.Compose("ACK", ""))
	bob.Gets(200, bob.Compose("BYE", ""))
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/"+session+"/participants/alice", "")
	bye := alice.Answers("BYE", "200 OK", "")
	if bye.Get("From") != first.Get("To") || bye.Get("Call-ID") != alice.CallID {
		t.Fatalf("the BYE is of another dialog: %v", bye)
	}
	pat.Gets(200, pat.Compose("BYE", ""))

	alice.Dial("sip:bob@example.com", alice.SDP(""))
	desk.Answers("INVITE", "603 Decline", "")
	relaytest.Contains(t, alice.Answers("BYE", "200 OK", "").Get("Reason"), "nobody_joined")
	desk.Register("Expires: 0")
	relaytest.Eventually(t, "no dialog is left", func() bool { return r.Metric("sip_dialogs") == 0 })

	relaytest.Must(t, r.Stop())
	store, err := bolt.Open(r.Data, bolt.Options{})
	relaytest.Must(t, err)
	defer store.Close()
	// One of the streams among the dialogs is the index of the call that nobody took.
	for prefix, want := range map[journal.Stream]int{journal.Dialogs: 5, journal.Registrations: 1} {
		all, err := store.Streams(prefix, "", 10)
		relaytest.Must(t, err)
		if unended, err := store.Unended(prefix); err != nil || len(unended) > 0 || len(all) != want {
			t.Errorf("of the streams %v, %v have not ended: %v", all, unended, err)
		}
		for _, stream := range all {
			relaytest.Must(t, journal.Read(store, stream, 1, func(e *journal.Entry) error {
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
	r := relaytest.StartSIPProcess(t, "session_expires: 2s")
	alice := r.Agent("alice", "udp")
	alice.Dial(relaytest.FireGroup, alice.SDP(""))
	alice.Answers("INVITE", "200 OK", alice.SDP(""))
	alice.Await("ACK", "1 ")
	r.KillAndRestart()
	moved := strings.Replace(alice.SDP(""), relaytest.PortOf(alice.RTP), "7000", 1)
	for r.View(r.Session("fire-")).Participants[0].RTP != "127.0.0.1:7000" {
		if cseq := alice.Answers("INVITE", "200 OK", moved).Get("CSeq"); cseq == "1 INVITE" {
			t.Fatal("a CSeq was used twice")
		}
		alice.Await("ACK", "")
	}
}

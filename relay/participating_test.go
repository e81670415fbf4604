package relay_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// relayPair is a controlling relay and a participating one, each with a session "s".
type relayPair struct {
	t                          *testing.T
	controlling, participating *relaytest.Relay
}

func startRelayPair(t *testing.T, controlling, participating string) relayPair {
	t.Parallel()
	return relayPair{t, relaytest.Start(t), relaytest.Start(t)}.open(controlling, participating)
}

func (p relayPair) open(controlling, participating string) relayPair {
	p.controlling.Open(controlling)
	p.participating.Open(participating)
	return p
}

const onTrunk = `{"host": "127.0.0.1", "trunk": "north"}`

func participantRoute(who string) string { return "/v1/sessions/s/participants/" + who }

func upstreamRoute(who string) string { return participantRoute(who) + "/upstream" }

func (p relayPair) field(object, name string) string {
	p.t.Helper()
	var fields map[string]json.RawMessage
	relaytest.Must(p.t, json.Unmarshal([]byte(object), &fields))
	return string(fields[name])
}

// joinUpstream makes the first two calls of docs/participating.md, and returns the body of the third.
func (p relayPair) joinUpstream(who, call string) string {
	p.t.Helper()
	leg := p.participating.Call(http.StatusCreated, http.MethodPost, upstreamRoute(who), call)
	participant := p.field(leg, "participant")
	joined := p.controlling.Call(http.StatusCreated, http.MethodPost, "/v1/sessions/s/participants", participant)
	return p.field(joined, "server")
}

func (p relayPair) putInCall(who, call string) {
	p.t.Helper()
	p.participating.Call(http.StatusOK, http.MethodPatch, upstreamRoute(who), p.joinUpstream(who, call))
}

// behind joins a handset by way of the participating relay's trunk.
func (p relayPair) behind(who string) *relaytest.Peer {
	p.t.Helper()
	handset := p.participating.Join("s", who)
	p.putInCall(who, onTrunk)
	handset.Expect("idle")
	return handset
}

// crossings waits for the journal to show on which legs the packets so far came down, one for each.
func (p relayPair) crossings(legs ...string) {
	p.t.Helper()
	var got []string
	relaytest.Eventually(p.t, "the packets are journaled", func() bool {
		var replay struct {
			Entries []struct{ Event struct{ Kind, Who string } }
		}
		relaytest.Must(p.t, json.Unmarshal([]byte(p.participating.Replay("s", "--format", "json")), &replay))
		got = nil
		for _, e := range replay.Entries {
			if who, isLeg := controller.HandsetOf(e.Event.Who); isLeg && e.Event.Kind == "rtp" {
				got = append(got, who)
			}
		}
		return len(got) >= len(legs)
	})
	if strings.Join(got, " ") != strings.Join(legs, " ") {
		p.t.Fatalf("packets crossed on the legs of %q, want %q", got, legs)
	}
}

func (p relayPair) awaitState(who string, state controller.State) {
	p.t.Helper()
	relaytest.Eventually(p.t, who+" is "+string(state), func() bool {
		for _, m := range p.participating.View("s").Participants {
			if m.ID == who {
				return m.State == state
			}
		}
		return false
	})
}

func allHear(talker *relaytest.Peer, seq uint16, listeners ...*relaytest.Peer) {
	talker.T.Helper()
	talker.Talk(seq)
	for _, listener := range listeners {
		listener.Hears(talker, seq)
	}
}

func TestOneCopyCrossesToFiveHandsets(t *testing.T) {
	p := startRelayPair(t, relaytest.UntimedSession, `{"id": "s", "role": "participating"}`)
	dispatcher := p.controlling.Join("s", "dispatcher")
	alice := p.behind("alice")
	bob := p.behind("bob")
	carol := p.behind("carol")
	dave := p.behind("dave")
	erin := p.behind("erin")

	// The selected leg is the talker's own.
	alice.TakeFloor()
	erin.Expect(`taken by="alice"`)
	allHear(alice, 1, dispatcher, bob, carol, dave, erin)
	alice.Send(mbcp.Release{LastSeq: 1})
	alice.Expect("idle")

	dispatcher.TakeFloor()
	allHear(dispatcher, 2, alice, bob, carol, dave, erin)

	// It goes on hold, which each relay is told in turn.
	p.participating.Call(http.StatusOK, http.MethodPatch, participantRoute("alice"), `{"hold": true}`)
	allHear(dispatcher, 3, bob, carol, dave, erin)
	p.controlling.Call(http.StatusOK, http.MethodPatch, participantRoute("alice"), `{"hold": true}`)
	allHear(dispatcher, 4, bob, carol, dave, erin)

	// The next one leaves.
	p.controlling.Call(http.StatusNoContent, http.MethodDelete, participantRoute("bob"), "")
	relaytest.Eventually(t, "the Disconnect has come down its leg", func() bool {
		return strings.Contains(p.participating.Replay("s"), "disconnect")
	})
	p.participating.Call(http.StatusNoContent, http.MethodDelete, participantRoute("bob"), "")
	allHear(dispatcher, 5, carol, dave, erin)

	p.crossings("alice", "alice", "alice", "bob", "carol")
	for _, handset := range []*relaytest.Peer{alice, bob, carol, dave, erin} {
		relaytest.HoldsNothing(t, handset.RTP)
	}
	if strangers := p.participating.Metric(`packets_dropped_total{cause="stranger"}`); strangers != 0 {
		t.Errorf("%v packets came to no leg", strangers)
	}
}

func TestParticipatingRelayResumesInMidBurst(t *testing.T) {
	t.Parallel()
	p := relayPair{t, relaytest.Start(t), relaytest.StartProcess(t)}
	p.open(relaytest.UntimedSession, `{"id": "s", "role": "participating"}`)
	alice, bob := p.behind("alice"), p.behind("bob")
	alice.TakeFloor()
	allHear(alice, 1, bob)

	p.participating.KillAndRestart()

	allHear(alice, 2, bob)
	alice.Send(mbcp.Release{LastSeq: 2})
	bob.Expect("idle")
	bob.TakeFloor()
	allHear(bob, 7, alice)
	relaytest.Contains(t, p.participating.Replay("s"), "(crash)", "granted time=3600s -> bob (forwarded)")
}

func TestWhatTheControllingRelaySendsAtTheJoinIsNotLost(t *testing.T) {
	p := startRelayPair(t, `{"id": "s", "type": "adhoc", "timers": {"t1": "1h", "buffer": "1h"}}`,
		`{"id": "s", "role": "participating"}`)
	alice := p.participating.Join("s", "alice", `"implicit_request": true`)
	p.joinUpstream("alice", onTrunk)
	alice.Expect("granted")
}

func TestPreEstablishedSession(t *testing.T) {
	p := startRelayPair(t, relaytest.UntimedSession,
		`{"id": "s", "role": "participating", "timers": {"t15": "1h", "t16": "1h"}}`)
	dispatcher := p.controlling.Join("s", "dispatcher")
	alice := p.participating.Join("s", "alice", `"pre_established": true`)
	hangUp := func() {
		p.controlling.Call(http.StatusNoContent, http.MethodDelete, participantRoute("alice"), "")
		p.participating.Call(http.StatusNoContent, http.MethodDelete, upstreamRoute("alice"), "")
	}

	p.putInCall("alice", `{"host": "127.0.0.1", "connect": {"session_id": "sip:1@example.com", "group_name": "Fire"}}`)
	want := mbcp.Connect{SessionType: mbcp.SessionChat, SessionID: "sip:1@example.com", GroupName: "Fire"}
	if got := alice.Expect("connect"); got != want {
		t.Fatalf("got %#v", got)
	}
	relaytest.Contains(t, p.controlling.Call(http.StatusOK, http.MethodGet, "/v1/sessions/s", ""), `"unconfirmed":true`)
	relaytest.Must(t, p.participating.Stop())
	p.participating.Start()
	alice.Expect(want.String())
	alice.Send(mbcp.Ack{Of: mbcp.SubtypeConnect})
	p.awaitState("alice", controller.InUse)
	alice.TakeFloor()
	allHear(alice, 1, dispatcher)

	hangUp()
	alice.Expect("disconnect")
	alice.Send(mbcp.Ack{Of: mbcp.SubtypeDisconnect})
	p.awaitState("alice", controller.NotInUse)

	p.putInCall("alice", `{"host": "127.0.0.1", "connect": {"session_id": "sip:2@example.com"}}`)
	alice.Expect(`connect session="sip:2@example.com"`)
	alice.Send(mbcp.Ack{Of: mbcp.SubtypeConnect, Reason: mbcp.AckBusy})
	p.awaitState("alice/upstream", controller.NotInUse)
	hangUp()
	relaytest.HoldsNothing(t, alice.MBCP)
}

func TestWrongUpstreamCallsNameTheirCause(t *testing.T) {
	p := startRelayPair(t, relaytest.UntimedSession, `{"id": "s", "role": "participating"}`)
	p.controlling.Join("s", "dispatcher")
	p.participating.Join("s", "alice")
	p.participating.Join("s", "bob", `"pre_established": true`)
	reply := p.controlling.Call(http.StatusConflict, http.MethodPost, upstreamRoute("dispatcher"), onTrunk)
	relaytest.Contains(t, reply, "role")
	for _, c := range []struct {
		status                 int
		method, who, body, has string
	}{
		{http.StatusNotFound, http.MethodPost, "carol", onTrunk, "carol"},
		{http.StatusNotFound, http.MethodPatch, "alice", `{}`, "alice/upstream"},
		{http.StatusNotFound, http.MethodDelete, "alice", "", "alice/upstream"},
		{http.StatusBadRequest, http.MethodPost, "alice", `{}`, "host:"},
		{http.StatusBadRequest, http.MethodPost, "alice", `{"host": "127.0.0.1:42000"}`, "host:"},
		{http.StatusBadRequest, http.MethodPost, "alice", `{"host": "127.0.0.1", "trunk": "a b"}`, "trunk:"},
		{http.StatusBadRequest, http.MethodPost, "alice", `{"host": "127.0.0.1", "connect": {}}`, "pre_established"},
		{http.StatusBadRequest, http.MethodPost, "bob",
			`{"host": "127.0.0.1", "connect": {"group_name": "` + strings.Repeat("a", 256) + `"}}`, "connect:"},
		{http.StatusCreated, http.MethodPost, "alice", onTrunk, `"trunk":"north"`},
		{http.StatusOK, http.MethodPost, "alice", onTrunk, `"trunk":"north"`},
		{http.StatusConflict, http.MethodPost, "alice", `{"host": "127.0.0.1"}`, "another call"},
		{http.StatusBadRequest, http.MethodPatch, "alice", `{"rtp": "127.0.0.1:5000"}`, "mbcp:"},
	} {
		relaytest.Contains(t, p.participating.Call(c.status, c.method, upstreamRoute(c.who), c.body), c.has)
	}
}

func TestWhyAtAParticipatingRelay(t *testing.T) {
	p := startRelayPair(t, relaytest.UntimedSession, `{"id": "s", "role": "participating"}`)
	alice, bob := p.behind("alice"), p.behind("bob")
	alice.TakeFloor()
	bob.Send(mbcp.Request{})
	bob.Expect("deny")
	p.controlling.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/revoke", "")
	alice.Expect("revoke")
	printed := relaytest.Talkstick(t, "why", "s", "bob", "--data", p.participating.Data).Succeeds(t)
	relaytest.Contains(t, printed, "Denied: someone else had the floor")
	printed = relaytest.Talkstick(t, "why", "s", "alice", "--data", p.participating.Data).Succeeds(t)
	relaytest.Contains(t, printed, "took the floor back with reason 6: no resources")
	run := relaytest.Talkstick(t, "what-if", "s", "--data", p.participating.Data, "--queuing", "on")
	run.FailsWith(t, 1, "controlling relay's journal")
}

func TestEarlyMediaWaitsUntilAPreEstablishedHandsetAccepts(t *testing.T) {
	p := startRelayPair(t, untimedAdHoc, `{"id": "s", "role": "participating", "timers": {"t15": "1h"}}`)
	caller := p.controlling.Join("s", "caller", `"implicit_request": true`)
	caller.Talk(1, 2)
	relaytest.SendTo(t, caller.RTP, caller.Server.RTP, []byte("marks the end"))
	p.controlling.AwaitDrops("malformed_rtp", 1)
	alice := p.participating.Join("s", "alice", `"pre_established": true`)
	p.putInCall("alice", onTrunk)
	alice.Expect("connect")
	alice.Send(mbcp.Ack{Of: mbcp.SubtypeConnect})
	alice.Hears(caller, 1, 2)
}

func TestHandsetBehindAParticipatingRelayIsSentGrantedDespiteTbGranted(t *testing.T) {
	p := startRelayPair(t, untimedAdHoc, `{"id": "s", "role": "participating"}`)
	alice := p.participating.Join("s", "alice", `"implicit_request": true`, `"tb_granted": true`)
	p.putInCall("alice", onTrunk)
	alice.Expect("granted")
}

func TestTrunkTakesOneCodec(t *testing.T) {
	p := startRelayPair(t, relaytest.UntimedSession, `{"id": "s", "role": "participating"}`)
	p.participating.Join("s", "alice", `"codecs": [{"name": "PCMU/8000"}]`)
	p.participating.Join("s", "bob", `"codecs": [{"name": "AMR/8000"}]`)
	p.putInCall("alice", onTrunk)
	refusal := p.participating.Call(http.StatusConflict, http.MethodPost, upstreamRoute("bob"), onTrunk)
	relaytest.Contains(t, refusal, "one trunk for each codec")
	p.putInCall("bob", `{"host": "127.0.0.1", "trunk": "north-amr"}`)
}

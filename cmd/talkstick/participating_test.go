package main

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// relayPair is a controlling relay and a participating one, each with a session "s".
type relayPair struct {
	t                          *testing.T
	controlling, participating *testRelay
}

func startRelayPair(t *testing.T, controlling, participating string) relayPair {
	t.Parallel()
	p := relayPair{t, startRelay(t), startRelay(t)}
	p.controlling.open(controlling)
	p.participating.open(participating)
	return p
}

const onTrunk = `{"host": "127.0.0.1", "trunk": "north"}`

func participantRoute(who string) string { return "/v1/sessions/s/participants/" + who }

func upstreamRoute(who string) string { return participantRoute(who) + "/upstream" }

func (p relayPair) field(object, name string) string {
	p.t.Helper()
	var fields map[string]json.RawMessage
	must(p.t, json.Unmarshal([]byte(object), &fields))
	return string(fields[name])
}

// joinUpstream makes the first two calls of docs/participating.md, and returns the body of the third.
func (p relayPair) joinUpstream(who, call string) string {
	p.t.Helper()
	leg := p.participating.call(http.StatusCreated, http.MethodPost, upstreamRoute(who), call)
	return p.field(p.controlling.call(http.StatusCreated, http.MethodPost, "/v1/sessions/s/participants", p.field(leg, "participant")), "server")
}

func (p relayPair) putInCall(who, call string) {
	p.t.Helper()
	p.participating.call(http.StatusOK, http.MethodPatch, upstreamRoute(who), p.joinUpstream(who, call))
}

// behind joins a handset by way of the participating relay's trunk.
func (p relayPair) behind(who string) *peer {
	p.t.Helper()
	handset := p.participating.join("s", who)
	p.putInCall(who, onTrunk)
	handset.expect("idle")
	return handset
}

// crossings waits for the journal to show on which legs the packets so far came down, one for each.
func (p relayPair) crossings(legs ...string) {
	p.t.Helper()
	var got []string
	eventually(p.t, "the packets are journaled", func() bool {
		var replay struct {
			Entries []struct{ Event struct{ Kind, Who string } }
		}
		must(p.t, json.Unmarshal([]byte(p.participating.replay("s", "--format", "json")), &replay))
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
	eventually(p.t, who+" is "+string(state), func() bool {
		for _, m := range p.participating.view("s").Participants {
			if m.ID == who {
				return m.State == state
			}
		}
		return false
	})
}

func allHear(talker *peer, seq uint16, listeners ...*peer) {
	talker.t.Helper()
	talker.talk(seq)
	for _, listener := range listeners {
		listener.hears(talker, seq)
	}
}

func TestOneCopyCrossesToFiveHandsets(t *testing.T) {
	p := startRelayPair(t, patient, `{"id": "s", "role": "participating"}`)
	dispatcher := p.controlling.join("s", "dispatcher")
	alice, bob, carol, dave, erin := p.behind("alice"), p.behind("bob"), p.behind("carol"), p.behind("dave"), p.behind("erin")

	// The selected leg is the talker's own.
	alice.takeFloor()
	erin.expect(`taken by="alice"`)
	allHear(alice, 1, dispatcher, bob, carol, dave, erin)
	alice.send(mbcp.Release{LastSeq: 1})
	alice.expect("idle")

	dispatcher.takeFloor()
	allHear(dispatcher, 2, alice, bob, carol, dave, erin)

	// It goes on hold, which each relay is told in turn.
	p.participating.call(http.StatusOK, http.MethodPatch, participantRoute("alice"), `{"hold": true}`)
	allHear(dispatcher, 3, bob, carol, dave, erin)
	p.controlling.call(http.StatusOK, http.MethodPatch, participantRoute("alice"), `{"hold": true}`)
	allHear(dispatcher, 4, bob, carol, dave, erin)

	// The next one leaves.
	p.controlling.call(http.StatusNoContent, http.MethodDelete, participantRoute("bob"), "")
	p.participating.call(http.StatusNoContent, http.MethodDelete, participantRoute("bob"), "")
	allHear(dispatcher, 5, carol, dave, erin)

	p.crossings("alice", "alice", "alice", "bob", "carol")
	for _, handset := range []*peer{alice, bob, carol, dave, erin} {
		holdsNothing(t, handset.rtp)
	}
	if strangers := p.participating.metric(`packets_dropped_total{cause="stranger"}`); strangers != 0 {
		t.Errorf("%v packets came to no leg", strangers)
	}
}

func TestParticipatingRelayResumesInMidBurst(t *testing.T) {
	p := startRelayPair(t, patient, `{"id": "s", "role": "participating"}`)
	alice, bob := p.behind("alice"), p.behind("bob")
	alice.takeFloor()
	allHear(alice, 1, bob)

	p.participating.Kill()
	p.participating.start()

	allHear(alice, 2, bob)
	alice.send(mbcp.Release{LastSeq: 2})
	bob.expect("idle")
	bob.takeFloor()
	allHear(bob, 7, alice)
	contains(t, p.participating.replay("s"), "(crash)", "granted time=3600s -> bob (forwarded)")
}

func TestWhatTheControllingRelaySendsAtTheJoinIsNotLost(t *testing.T) {
	p := startRelayPair(t, `{"id": "s", "type": "adhoc", "timers": {"t1": "1h", "buffer": "1h"}}`, `{"id": "s", "role": "participating"}`)
	alice := p.participating.join("s", "alice", `"implicit_request": true`)
	p.joinUpstream("alice", onTrunk)
	alice.expect("granted")
}

func TestPreEstablishedSession(t *testing.T) {
	p := startRelayPair(t, patient, `{"id": "s", "role": "participating", "timers": {"t15": "1h", "t16": "1h"}}`)
	dispatcher := p.controlling.join("s", "dispatcher")
	alice := p.participating.join("s", "alice", `"pre_established": true`)
	hangUp := func() {
		p.controlling.call(http.StatusNoContent, http.MethodDelete, participantRoute("alice"), "")
		p.participating.call(http.StatusNoContent, http.MethodDelete, upstreamRoute("alice"), "")
	}

	p.putInCall("alice", `{"host": "127.0.0.1", "connect": {"session_id": "sip:1@example.com", "group_name": "Fire"}}`)
	want := mbcp.Connect{SessionType: mbcp.SessionChat, SessionID: "sip:1@example.com", GroupName: "Fire"}
	if got := alice.expect("connect"); got != want {
		t.Fatalf("got %#v", got)
	}
	must(t, p.participating.Stop())
	p.participating.start()
	alice.expect(want.String())
	alice.send(mbcp.Ack{Of: mbcp.SubtypeConnect})
	p.awaitState("alice", controller.InUse)
	alice.takeFloor()
	allHear(alice, 1, dispatcher)

	hangUp()
	alice.expect("disconnect")
	alice.send(mbcp.Ack{Of: mbcp.SubtypeDisconnect})
	p.awaitState("alice", controller.NotInUse)

	p.putInCall("alice", `{"host": "127.0.0.1", "connect": {"session_id": "sip:2@example.com"}}`)
	alice.expect(`connect session="sip:2@example.com"`)
	alice.send(mbcp.Ack{Of: mbcp.SubtypeConnect, Reason: mbcp.AckBusy})
	p.awaitState("alice/upstream", controller.NotInUse)
	hangUp()
	holdsNothing(t, alice.mbcp)
}

func TestWrongUpstreamCallsNameTheirCause(t *testing.T) {
	p := startRelayPair(t, patient, `{"id": "s", "role": "participating"}`)
	p.controlling.join("s", "dispatcher")
	p.participating.join("s", "alice")
	p.participating.join("s", "bob", `"pre_established": true`)
	contains(t, p.controlling.call(http.StatusConflict, http.MethodPost, upstreamRoute("dispatcher"), onTrunk), "role")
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
		{http.StatusBadRequest, http.MethodPost, "bob", `{"host": "127.0.0.1", "connect": {"group_name": "` + strings.Repeat("a", 256) + `"}}`, "connect:"},
		{http.StatusCreated, http.MethodPost, "alice", onTrunk, `"trunk":"north"`},
		{http.StatusOK, http.MethodPost, "alice", onTrunk, `"trunk":"north"`},
		{http.StatusConflict, http.MethodPost, "alice", `{"host": "127.0.0.1"}`, "another call"},
		{http.StatusBadRequest, http.MethodPatch, "alice", `{"rtp": "127.0.0.1:5000"}`, "mbcp:"},
	} {
		contains(t, p.participating.call(c.status, c.method, upstreamRoute(c.who), c.body), c.has)
	}
}

package engine

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
)

// describe lists all that a roster knows, in an order that does not depend on how it came to know it.
func (ro *roster) describe() string {
	lines := []string{fmt.Sprint("participants ", ro.participants), fmt.Sprint("hosts ", ro.routes.hosts)}
	note := func(what string, key any, r *route) {
		lines = append(lines, fmt.Sprint(what, key, " is ", r.session.id, r.who, r.channel, r.line != nil, ro.sessions[r.session.id] == r.session))
	}
	for key, r := range ro.routes.peers {
		note("peer", key, r)
	}
	for key, r := range ro.routes.natted {
		note("natted", key, r)
	}
	for _, l := range ro.phones.lines {
		if !l.gone {
			note("phone", nil, l.voice)
		}
	}
	for id, s := range ro.sessions {
		lines = append(lines, fmt.Sprint("session ", id, slices.Sorted(maps.Keys(s.legs))))
	}
	for group, ids := range ro.groups {
		lines = append(lines, fmt.Sprint("group ", group, slices.Sorted(slices.Values(ids))))
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func (r *rig) sameRoster(got, want *roster) {
	r.t.Helper()
	if got, want := got.describe(), want.describe(); got != want {
		r.t.Fatalf("the standby has\n%s\nand should have\n%s", got, want)
	}
}

// Few addresses pass between few sessions, so that the order within a batch matters.
func TestStandbyHasTheRoutesOfTheActiveRelay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t, Limits{})
		standby, ids := r.loadWarm(), []string{"0"}
		session := func(t *rapid.T) string { return rapid.SampledFrom(ids[max(len(ids)-3, 0):]).Draw(t, "session") }
		someone := func(t *rapid.T) controller.Participant {
			p := r.participant(rapid.SampledFrom([]string{"alice", "bob", "carol"}).Draw(t, "who"))
			switch rapid.IntRange(0, 3).Draw(t, "kind") {
			case 1:
				p.NAT = "127.0.0.1"
			case 2:
				p.Protocol, p.DTMFPayloadType = controller.ProtocolDTMF, new(uint8(101))
			}
			return p
		}
		tolerate := func(err error) {
			if !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrConflict) && !errors.Is(err, ErrEnded) {
				r.must(err)
			}
		}
		join := func(t *rapid.T) { _, err := r.Join(session(t), someone(t)); tolerate(err) }
		t.Repeat(map[string]func(*rapid.T){
			"open": func(*rapid.T) {
				ids = append(ids, fmt.Sprint(len(ids)))
				_, err := r.Open(controller.Session{ID: ids[len(ids)-1], Group: fmt.Sprintf("sip:%d@example.com", len(ids)%2)})
				r.must(err)
			},
			"join":     join,
			"join too": join,
			"update":   func(t *rapid.T) { tolerate(r.Update(session(t), someone(t), rapid.Bool().Draw(t, "relearn"))) },
			"leave":    func(t *rapid.T) { tolerate(r.Leave(session(t), someone(t).ID)) },
			"end":      func(t *rapid.T) { tolerate(r.End(session(t), controller.ByOperator)) },
			"learn": func(t *rapid.T) {
				r.Receive(uint16(rapid.IntRange(42000, 42003).Draw(t, "port")), netip.MustParseAddrPort(someone(t).RTP), nil)
			},
			"commit": func(*rapid.T) { r.commit() },
			"follow": func(*rapid.T) {
				r.must(standby.Follow(r.settle()))
				r.sameRoster(&standby.roster, &r.roster)
			},
			"take over": func(*rapid.T) {
				r.must(standby.Follow(r.settle()))
				r.resumeWith(standby)
				standby = r.loadWarm()
				r.sameRoster(&r.roster, &standby.roster)
			},
		})
	})
}

func TestCopyThatShowsOneAddressInTwoSessionsIsSortedOut(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("old", defaults, "alice")
	r.settle()
	standby := r.loadWarm()
	r.must(r.Leave("old", "alice"))
	leaving := r.settle()
	r.call("new", defaults, "alice")
	r.must(standby.Follow(r.settle())) // as if it had been copied later than the other
	r.must(standby.Follow(leaving))
	r.sameRoster(&standby.roster, &r.roster)
}

func TestStandbyThatCannotResumeCanTryAgain(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	standby := r.loadWarm()
	err := New(Config{Ports: Ports{Low: 50000, High: 50001}, History: r.store}).Resume(standby, controller.Handover)
	if err == nil || !strings.Contains(err.Error(), "session s is live on port 42000") {
		t.Fatalf("other ports give %v", err)
	}
	r.resumeWith(standby)
	r.talks("alice", 1)
	r.expect("rtp 1 -> bob")
}

func TestStandbyTakesTheMembersThatOtherRulesHaveLeft(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.settle()
	standby, upgraded := r.loadWarm(), r.loadWarm()
	state := upgraded.states["s"]
	state.Rules--
	for _, kind := range []controller.EventKind{controller.Leave, controller.Left} {
		state.Machine.Step(&controller.Event{Kind: kind, At: r.clock, Who: "bob"}, new(controller.Outcome))
	}
	upgraded.rebuild()
	r.resumeWith(upgraded)
	r.must(standby.Follow(r.settle()))
	if r.sameRoster(&standby.roster, &r.roster); standby.participants != 1 {
		t.Errorf("it has %d participants", standby.participants)
	}
}

package engine

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/phone"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// describe lists all that a roster knows, in an order that does not depend on how it came to know it.
func (r *roster) describe() string {
	lines := []string{fmt.Sprint("participants ", r.participants, ", routes ", r.routes.Len())}
	for id, s := range r.sessions {
		lines = append(lines, fmt.Sprint("session ", id, ", recorded ", countOf(s.content), countOf(s.warranted)))
		for _, channels := range s.channels {
			for _, c := range channels {
				from := c.Remote
				if !c.IsLatched() {
					from = netip.AddrPortFrom(c.NAT, 1)
				}
				found, _ := r.routes.Find(c.Port, from)
				lines = append(lines, fmt.Sprint("channel ", id, c.Route, c.phone != nil, found == c))
			}
		}
	}
	for _, p := range r.phones.all {
		if !p.gone {
			lines = append(lines, fmt.Sprint("phone ", p.stream(), p.voice.Route, countOf(p.reservations)))
		}
	}
	for group, ids := range r.groups {
		lines = append(lines, fmt.Sprint("group ", group, slices.Sorted(slices.Values(ids))))
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func countOf(w *commit.Writer) any {
	if w == nil {
		return nil
	}
	return w.Count()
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
		standby, ids := r.loadReplica(), []string{"0"}
		session := func(t *rapid.T) string { return rapid.SampledFrom(ids[max(len(ids)-3, 0):]).Draw(t, "session") }
		someone := func(t *rapid.T) controller.Participant {
			p := r.participant(rapid.SampledFrom([]string{"alice", "bob", "carol"}).Draw(t, "who"))
			switch rapid.IntRange(0, 3).Draw(t, "kind") {
			case 1:
				p.NAT = "127.0.0.1"
			case 2:
				p.Protocol = controller.ProtocolDTMF
				p.DTMFPayloadType = new(uint8(101))
			}
			return p
		}
		tolerate := func(err error) { r.tolerate(err, control.ErrNotFound, control.ErrConflict, control.ErrEnded) }
		join := func(t *rapid.T) { tolerate(r.join(session(t), someone(t))) }
		t.Repeat(map[string]func(*rapid.T){
			"open": func(*rapid.T) {
				ids = append(ids, fmt.Sprint(len(ids)))
				group := fmt.Sprintf("sip:%d@example.com", len(ids)%2)
				r.must(r.openSession(controller.Session{ID: ids[len(ids)-1], Group: group, Record: len(ids)%3 == 0}))
			},
			"join":     join,
			"join too": join,
			"update": func(t *rapid.T) {
				tolerate(r.change(session(t), someone(t), rapid.Bool().Draw(t, "relatch")))
			},
			"leave": func(t *rapid.T) { tolerate(r.leave(session(t), someone(t).ID)) },
			"end":   func(t *rapid.T) { tolerate(r.end(session(t), controller.ByOperator)) },
			"learn": func(t *rapid.T) {
				port := uint16(rapid.IntRange(42000, 42003).Draw(t, "port"))
				r.Receive(port, netip.MustParseAddrPort(someone(t).RTP), nil, 0)
			},
			"frame":  func(*rapid.T) { r.pass(phone.Frame) }, // in which phones reserve their sequence numbers
			"commit": func(*rapid.T) { r.commit() },
			"follow": func(*rapid.T) {
				r.must(standby.Follow(r.settle()))
				r.sameRoster(&standby.roster, &r.roster)
			},
			"take over": func(*rapid.T) {
				r.must(standby.Follow(r.settle()))
				r.resumeWith(standby)
				standby = r.loadReplica()
				r.sameRoster(&r.roster, &standby.roster)
			},
		})
	})
}

func TestCopyThatShowsOneAddressInTwoSessionsIsSortedOut(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("old", defaults, "alice")
	r.settle()
	standby := r.loadReplica()
	r.must(r.leave("old", "alice"))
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
	standby := r.loadReplica()
	other := route.Addresses{Ports: route.Ports{Low: 50000, High: 50001}}
	err := New(Config{Addresses: other}).Resume(standby, controller.Handover)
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
	standby, upgraded := r.loadReplica(), r.loadReplica()
	state := upgraded.states["s"]
	state.Rules--
	for _, kind := range []controller.EventKind{controller.Leave, controller.Left} {
		state.Machine.Step(&controller.Event{Kind: kind, At: r.clock, Who: "bob"}, new(controller.Outcome))
	}
	r.must(upgraded.rebuild())
	r.resumeWith(upgraded)
	r.must(standby.Follow(r.settle()))
	r.sameRoster(&standby.roster, &r.roster)
	if standby.participants != 1 {
		t.Errorf("it has %d participants", standby.participants)
	}
}

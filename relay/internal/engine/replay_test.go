package engine

import (
	"bytes"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// After any call, with crashes, compaction and snapshots at any moments, three states are the
// same to the byte: the live one, a replay from entry 1, and the snapshot with its tail.
func TestReplayAndSnapshotWithTailEqualLive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t, Limits{})
		err := r.openSession(controller.Session{ID: "s", Type: controller.AdHoc, FloorRules: controller.FloorRules{
			Timers: controller.Timers{T2: controller.Duration(2 * time.Second), T4: controller.Off},
		}})
		r.must(err)
		r.WhenDurable(func() {})
		r.commit()
		t.Repeat(randomCall(r))

		r.WhenDurable(func() {})
		r.commit()
		r.WhenDurable(func() {}) // for any entry that the commit itself has made
		r.commit()
		replayed, err := projector.Replay(r.store, "s", projector.Forever, nil)
		r.must(err)
		if differences, total := replayed.Differences(); total > 0 {
			t.Fatalf("replay decides otherwise: %v", differences)
		}
		loaded, err := projector.Load(r.store, "s")
		r.must(err)
		live := stateOf(r, r.sessions["s"].machine)
		if !bytes.Equal(stateOf(r, replayed.Machine), live) || !bytes.Equal(stateOf(r, loaded.Machine), live) {
			t.Fatalf("live:     %+v\nreplayed: %+v\nloaded:   %+v",
				r.sessions["s"].machine.View(), replayed.Machine.View(), loaded.Machine.View())
		}
	})
}

func stateOf(r *rig, m controller.Machine) []byte {
	state, err := journal.Marshal(m.Snapshot())
	r.must(err)
	return state
}

func randomCall(r *rig) map[string]func(*rapid.T) {
	people := rapid.SampledFrom([]string{"alice", "bob", "carol"})
	someone := func(t *rapid.T) string { return people.Draw(t, "who") }
	seq := func(t *rapid.T) uint16 { return uint16(rapid.IntRange(-3, 3).Draw(t, "seq")) }
	tolerate := func(err error) { r.tolerate(err, control.ErrNotFound, control.ErrConflict, control.ErrUnavailable) }
	join := func(t *rapid.T) {
		p := r.participant(someone(t))
		p.Queuing = rapid.Bool().Draw(t, "queuing")
		p.ImplicitRequest = rapid.Bool().Draw(t, "implicit")
		p.Hold = rapid.Bool().Draw(t, "hold")
		tolerate(r.join("s", p))
		tolerate(r.change("s", p, false))
	}
	return map[string]func(*rapid.T){
		"join": join,
		"join too": func(t *rapid.T) {
			join(t)
			r.commit()
		},
		"leave":  func(t *rapid.T) { tolerate(r.leave("s", someone(t))) },
		"revoke": func(*rapid.T) { tolerate(r.Revoke("s", "", "vera")) },
		"request": func(t *rapid.T) {
			r.says(someone(t), mbcp.Request{Priority: mbcp.Priority(rapid.IntRange(0, 3).Draw(t, "priority"))})
		},
		"release": func(t *rapid.T) {
			r.says(someone(t), mbcp.Release{LastSeq: seq(t), IgnoreSeq: rapid.Bool().Draw(t, "ignore")})
		},
		"status": func(t *rapid.T) { r.says(someone(t), mbcp.QueueStatusRequest{}) },
		"talk":   func(t *rapid.T) { r.talks(someone(t), seq(t)) },
		"wait": func(t *rapid.T) {
			r.pass(time.Duration(rapid.IntRange(1, 3000).Draw(t, "ms")) * time.Millisecond)
		},
		"commit":   func(*rapid.T) { r.commit() },
		"snapshot": func(*rapid.T) { r.snapshot(r.sessions["s"]) },
		"file":     func(*rapid.T) { r.must(r.store.File()) },
		"crash":    func(*rapid.T) { r.restart() },
	}
}

package sim

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// sameState compares every other way to a session's state with a replay from its first entry:
// the live engine, a standby's replica, a restart from a snapshot, and each node's disk.
type sameState struct {
	indifferent
	*world
}

func (sameState) property() string { return "replay and standby equal live" }

func (c sameState) resumed(at journal.Position, sessions []*projector.Session) error {
	if c.nats != nil && at.Index != uint64(len(c.nats.log)) {
		return nil // it has been replaced already, and the history has moved on
	}
	for _, g := range c.groups {
		i := slices.IndexFunc(sessions, func(s *projector.Session) bool {
			return c.groupOf(s.Machine.Session().ID) == g
		})
		switch h := &g.history; {
		case h.live != (i >= 0):
			return fmt.Errorf("a session of %s is live: %t; one is resumed: %t", g.name, h.live, i >= 0)
		case h.live && (sessions[i].Seq != h.replay.Seq ||
			!control.Same(new(sessions[i].Machine.Snapshot()), new(h.replay.Machine.Snapshot()))):
			return differs("the resumed", sessions[i].Machine.Snapshot(), h.replay.Machine.Snapshot())
		}
	}
	return nil
}

func (c sameState) committed(t *driver) error {
	if c.nats != nil && t.disk.last.Index != uint64(len(c.nats.log)) || !t.settled() || t.engine.HasBatch() {
		return nil
	}
	for _, g := range c.groups {
		if h := &g.history; h.live {
			live, err := t.engine.View(h.replay.Machine.Session().ID)
			if replayed := h.replay.Machine.View(); err == nil && !sameView(&live, &replayed) {
				return differs("the live", live, replayed)
			}
		}
	}
	return nil
}

func (sameState) decided(s *step) error {
	if s.event.Cause == controller.Fault {
		return fmt.Errorf("a reducer has panicked in %s", s.group.session.ID)
	}
	if differences, count := s.group.history.replay.Differences(); count > 0 {
		return fmt.Errorf("the relay decided %q, and a replay decides %q",
			differences[0].Recorded, differences[0].Today)
	}
	return nil
}

func (c sameState) finished() error {
	for _, r := range c.relays {
		if c.nats != nil &&
			!slices.EqualFunc(r.disk.batches, c.nats.log[:min(len(r.disk.batches), len(c.nats.log))], sameBatch) {
			return fmt.Errorf("the disk of %s holds other batches than the stream", r.name)
		}
	}
	p := c.active()
	if p == nil {
		return nil
	}
	loaded, err := projector.LoadLive(p.disk)
	if err != nil {
		return err
	}
	if err := c.resumed(p.disk.last, loaded); err != nil {
		return err
	}
	return c.committed(p.driver)
}

// sameView falls back on the slower comparison, to which a nil list and an empty one are alike.
func sameView(a, b *controller.View) bool { return reflect.DeepEqual(a, b) || asJSON(a) == asJSON(b) }

func differs(what string, state, replayed any) error {
	return fmt.Errorf("%s state is\n%s\nand the replayed one\n%s", what, asJSON(state), asJSON(replayed))
}

func asJSON(state any) string {
	text, err := json.Marshal(state)
	must(err)
	return string(text)
}

package sim

import (
	"errors"
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

// nobodyStuck judges the calm: service returns by itself, each handset's last request is
// answered, and everything comes to rest.
type nobodyStuck struct {
	indifferent
	*world
}

func (nobodyStuck) property() string { return "once faults stop, nobody is stuck" }

func (nobodyStuck) notified(h *handset, news controller.Cause) error {
	if h.askedLast && news == controller.NoAnswer {
		return fmt.Errorf("%s gets no answer", h.spec.ID)
	}
	return nil
}

func (c nobodyStuck) finished() error {
	err := c.shardFault()
	if err == nil {
		err = c.handsetFault()
	}
	if err != nil {
		return fmt.Errorf("%v after the storm, %w", calmLimit, err)
	}
	return nil
}

// shardFault returns what is still wrong with the shard, or nil.
func (w *world) shardFault() error {
	p := w.active()
	switch {
	case w.troubles > 0:
		return errors.New("a fault has not been lifted")
	case p == nil || p.quitting:
		return errors.New("no relay is active")
	case p.node == nil:
		return p.driver.engine.Ready()
	case p.node.Status().HandingOver:
		return errors.New("a handover is still waiting")
	case p.disk.last.Epoch != w.nats.log[len(w.nats.log)-1].Epoch:
		return errors.New("the active relay has been replaced")
	}
	for _, r := range w.relays {
		if r.process == nil || r.process.quitting {
			return errors.New(r.name + " is not running")
		}
		if r.disk.forked {
			return errors.New(r.name + " has not noticed that it has diverged")
		}
		if status := r.process.node.Status(); !status.UpToDate || status.Fatal != nil {
			return errors.Join(errors.New(r.name+" is not up to date"), status.Fatal)
		}
	}
	if refusal := p.node.Status().Refusal; refusal != nil {
		return refusal
	}
	return p.driver.engine.Ready()
}

// handsetFault returns who is still busy, or nil. All must come to rest before the last round too,
// since its traffic would shake loose a handset that is stuck.
func (w *world) handsetFault() error {
	for _, h := range w.handsets {
		if h.state != controller.HasNoPermission || w.phase == lastRound && !h.askedLast {
			return unfinished{h}
		}
	}
	for _, g := range w.groups {
		if w.phase == lastRound && g.history.holder != "" {
			return errors.New(g.history.holder + " still holds the floor")
		}
	}
	return nil
}

type unfinished struct{ *handset }

func (u unfinished) Error() string { return fmt.Sprintf("%s is in %s", u.spec.ID, u.state) }

package sim

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// checker holds a run against one property. It is shown all that happens, and objects with an error.
// No checker asks a reducer what is right: each keeps the little state that its own property needs.
type checker interface {
	property() string

	decided(*step) error                                  // a step has become durable
	sent(*departure) error                                // a datagram has left a relay
	answered(*group, *call) error                         // a call of the API has succeeded
	notified(*handset, controller.Cause) error            // a handset has told its user something
	resumed(journal.Position, []*projector.Session) error // an engine is about to take on these sessions
	committed(*driver) error                              // an engine has been told of a commit
	finished() error
}

func newCheckers(w *world) []checker {
	return []checker{
		&oneHolder{}, &holdersMedia{floors: make([]floorRecord, w.plan.groups)},
		&queueOrder{queues: make([][]waiter, w.plan.groups)},
		&emergencyFirst{floors: make([]emergencyWait, w.plan.groups)},
		writeFirst{}, newHonestGaps(), sameState{world: w}, privacy{}, nobodyStuck{world: w},
	}
}

func (w *world) check(show func(checker) error) {
	for _, c := range w.checkers {
		if err := show(c); err != nil {
			w.fail(fmt.Errorf("%s: %w", c.property(), err))
		}
	}
}

// indifferent is embedded by a checker for all that does not bear on its property.
type indifferent struct{}

func (indifferent) decided(*step) error                                  { return nil }
func (indifferent) sent(*departure) error                                { return nil }
func (indifferent) answered(*group, *call) error                         { return nil }
func (indifferent) notified(*handset, controller.Cause) error            { return nil }
func (indifferent) resumed(journal.Position, []*projector.Session) error { return nil }
func (indifferent) committed(*driver) error                              { return nil }
func (indifferent) finished() error                                      { return nil }

package rerun

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/calltest"
)

// Alice is granted and stays silent, so T1 frees the floor at 4 s. Bob asks at 1 s and is denied.
const script = `alice bob join; alice asks; wait 1s; bob asks; wait 5s; end`

func describe(d *Decision) string {
	if d == nil {
		return ""
	}
	return fmt.Sprint(d.At.Sub(calltest.Opening), " ", d.Action)
}

func TestFirstDifference(t *testing.T) {
	setT1 := func(length time.Duration) func(*Settings) {
		return func(s *Settings) { s.Session.Timers.T1 = controller.Duration(length) }
	}
	const denied = "1s deny reason=1 -> bob (floor_held)"
	for name, test := range map[string]struct {
		change         func(*Settings)
		recorded, made string
	}{
		"no change": {change: func(*Settings) {}},
		"a priority that changes nobody's turn": {
			change: func(s *Settings) { s.Priority = map[string]mbcp.Priority{"alice": mbcp.PriorityHigh} },
		},
		"queuing": {
			func(s *Settings) { s.Queuing = map[string]bool{"bob": true} },
			denied, "1s enqueue bob position=1 priority=1 (floor_held)",
		},
		"pre-emption": {
			func(s *Settings) { s.Priority = map[string]mbcp.Priority{"bob": mbcp.PriorityPreemptive} },
			denied, "1s enqueue bob position=1 priority=3 (preempting)",
		},
		"a shorter timer fires where nothing is recorded": {
			setT1(2 * time.Second), "", "2s G: taken -> idle, alice (media_ended)",
		},
		"a longer timer ignores the recorded firing": {
			setT1(5 * time.Second), "4s G: taken -> idle, alice (media_ended)", "",
		},
	} {
		c := calltest.New("").Play(script)
		run := &Run{Settings: Settings{Session: *c.Machine.Session()}}
		test.change(&run.Settings)
		for _, e := range c.Entries() {
			if err := run.Add(e); err != nil {
				t.Fatal(err)
			}
		}
		_, recorded, made := run.Finish()
		if describe(recorded) != test.recorded || describe(made) != test.made {
			t.Errorf("%s: recorded %q, made %q", name, describe(recorded), describe(made))
		}
		if _, total := run.Real.Differences(); total != 0 {
			t.Errorf("%s: the change has reached the replay of the record", name)
		}
	}
}

func TestEntryThatTheRulesCannotRunIsDamage(t *testing.T) {
	c := calltest.New("")
	run := &Run{Settings: Settings{Session: *c.Machine.Session()}}
	if err := run.Add(c.Entries()[0]); err != nil {
		t.Fatal(err)
	}
	joinOfNobody := &journal.Entry{Seq: 2, Event: &controller.Event{Kind: controller.Join}}
	if err := run.Add(joinOfNobody); !errors.Is(err, journal.ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

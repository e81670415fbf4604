package reducertest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/internal/transcript"
)

// play returns what follows from the last of the lines, and the first fault in any.
func play(d *driver, lines ...string) (output []string, err error) {
	for _, text := range lines {
		line := transcript.NewLine(text)
		output = d.step(line)
		if err := line.Err(); err != nil {
			return nil, err
		}
	}
	return output, nil
}

func TestLines(t *testing.T) {
	for name, test := range map[string]struct{ lines, want []string }{
		"one message to several people takes one line": {
			[]string{"alice bob carol join", "alice request"},
			[]string{
				"G: idle -> taken, alice (floor_was_idle)", "granted time=30s -> alice",
				`taken by="alice" -> bob carol`,
			},
		},
		"try is taken back": {
			[]string{"alice bob join", "try alice request", "state"},
			[]string{"idle", "alice=not_permitted_idle bob=not_permitted_idle"},
		},
		"options set timers, and wait lets time pass": {
			[]string{"open t1=2s", "alice bob join", "alice request", "wait 1500ms", "timers"},
			[]string{"T1=500ms"},
		},
		"a timer fires at the very end of a wait": {
			[]string{"open t1=2s", "alice bob join", "alice request", "wait 2s"},
			[]string{"+2s T1", "G: taken -> idle, alice (media_ended)", "idle -> alice bob"},
		},
	} {
		got, err := play(Reducer{New: floor.New}.newDriver(t), test.lines...)
		if err != nil || !slices.Equal(got, test.want) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

// A slip in a transcript must fail it, or the transcript would show something other than it says.
func TestMistakesAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"mallory join":             "mallory is nobody",
		"alice shouts":             "alice cannot shouts",
		"bob join queueing":        "queueing",
		"bob join max_priority=4":  "max_priority",
		"alice request priorty=2":  "priorty=2 means nothing here",
		"wait soon":                "wait:",
		"alice rtp seq=thirteenth": "seq",
	} {
		_, err := play(Reducer{New: floor.New}.newDriver(t), "alice join", line)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", line, err)
		}
	}
}

// forgetful is a reducer with state that its snapshot leaves out.
type forgetful struct {
	controller.Machine
	steps int
}

func (m *forgetful) Step(ev *controller.Event, out *controller.Outcome) {
	m.Machine.Step(ev, out)
	m.steps++
	out.Add(controller.Action{Kind: controller.Enqueue, Position: m.steps})
}

type errorRecorder struct {
	testing.TB
	errors []string
}

func (r *errorRecorder) Errorf(format string, args ...any) {
	r.errors = append(r.errors, fmt.Sprintf(format, args...))
}

func TestIncompleteSnapshotIsCaught(t *testing.T) {
	recorder := &errorRecorder{TB: t}
	reducer := Reducer{New: func() controller.Machine { return &forgetful{Machine: floor.New()} }}
	if _, err := play(reducer.newDriver(recorder), "alice join"); err != nil {
		t.Fatal(err)
	}
	if len(recorder.errors) != 1 || !strings.Contains(recorder.errors[0], "a restored machine gives") {
		t.Errorf("reported %q", recorder.errors)
	}
}

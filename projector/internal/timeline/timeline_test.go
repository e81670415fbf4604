package timeline

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/calltest"
)

func build(t *testing.T, script string) *Timeline {
	t.Helper()
	var b Builder
	for _, e := range calltest.New("").Play(script).Entries() {
		if err := b.Add(e); err != nil {
			t.Fatal(err)
		}
	}
	return b.Finish()
}

// The wording of each cause is tested through replay.Why. These tests are about the structure.
func TestAttemptsAndTheirSpans(t *testing.T) {
	const people = `alice carol join; bob join {"queuing": true}; chief join {"max_priority": 3};`
	for script, want := range map[string][]string{
		`alice asks; wait 1s; alice releases`: {"alice silent: talking 0s-1s"},
		`alice asks; alice talks; bob asks; wait 2s; alice releases; wait 1s`: {
			"alice talked: talking 0s-2s", "bob talking: waiting 0s-2s talking 2s-3s",
		},
		`alice asks; alice talks; wait 1s; chief asks 3; wait 1s; alice releases`: {
			"alice cut_off: talking 0s-1s revoked 1s-2s", "chief talking: waiting 1s-2s talking 2s-2s",
		},
		// Repeats are one attempt, until there is a pause.
		`alice asks; alice talks; carol asks; wait 1s; carol asks; wait 3s; carol asks`: {
			"alice talking: talking 0s-4s", "carol denied: denied 0s-0s denied 1s-1s", "carol denied: denied 4s-4s",
		},
		`alice asks; alice talks; bob asks; wait 1s; fault`: {
			"alice cut_off: talking 0s-1s", "bob withdrawn: waiting 0s-1s",
		},
	} {
		var got []string
		for _, a := range build(t, people+script).Attempts {
			line := a.Who + " " + string(a.Outcome) + ":"
			for _, s := range a.Spans {
				line += fmt.Sprintf(" %s %v-%v", s.Kind, s.From.Sub(calltest.Opening), s.To.Sub(calltest.Opening))
			}
			got = append(got, line)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s\ngot  %q\nwant %q", script, got, want)
		}
	}
}

func TestRejoiningIsTheSamePersonOnlyUnderTheSameURI(t *testing.T) {
	people := build(t, `alice join; alice leave; alice join {"uri": "sips:alice@EXAMPLE.com"}; alice leave
		alice join {"uri": "sip:other@example.com"}`).People
	if len(people) != 2 || len(people[0].Present) != 2 || len(people[1].Present) != 1 {
		t.Errorf("got %d people, the first of them present %d times", len(people), len(people[0].Present))
	}
}

func TestStopAndResumeAreOneOutage(t *testing.T) {
	if marks := build(t, `alice join; stop`).Marks; len(marks) != 1 || !marks[0].Open {
		t.Errorf("a stop alone gives %+v", marks)
	}
	marks := build(t, `alice join; stop; restart 5s; slow 50ms`).Marks // that delay is too short to notice
	if len(marks) != 1 || marks[0].Open || marks[0].To.Sub(marks[0].At) != 5*time.Second {
		t.Errorf("a stop and a restart give %+v", marks)
	}
}

func TestSessionMustBeginByOpening(t *testing.T) {
	var b Builder
	err := b.Add(&journal.Entry{Seq: 1, Event: &controller.Event{Kind: controller.Join}})
	if !errors.Is(err, journal.ErrDamaged) || b.Finish() != nil {
		t.Errorf("got %v", err)
	}
}

func TestFindPrefersAnIDToANickname(t *testing.T) {
	timeline := build(t, `alice join; bob join {"nick": "alice"}; carol dave join {"nick": "Medic"}`)
	if found, err := timeline.Find("alice"); err != nil || len(found) != 1 || found[0].ID != "alice" {
		t.Errorf("got %v, %v", found, err)
	}
	for name, want := range map[string]string{"medic": "give an id or a URI", "carlo": "did you mean Medic (carol)"} {
		if _, err := timeline.Find(name); !errors.Is(err, journal.ErrNotFound) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestCitationJoinsRunsAndStaysShort(t *testing.T) {
	for want, entries := range map[string][]uint64{
		"entry 4":                      {4, 4},
		"entries 4-6, 9":               {4, 5, 6, 9},
		"entries 1, 3, 5, 7, 9, 11-15": {1, 3, 5, 7, 9, 11, 13, 15},
	} {
		if got := cite(entries...).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLengthRoundsIntoTheNextUnit(t *testing.T) {
	for d, want := range map[time.Duration]string{
		-time.Second:                     "0 ms",
		999600 * time.Microsecond:        "1.0 s",
		59960 * time.Millisecond:         "1 min 0 s",
		time.Hour - 100*time.Millisecond: "1 h 0 min",
	} {
		if got := Length(d); got != want {
			t.Errorf("%v is %q, want %q", d, got, want)
		}
	}
}

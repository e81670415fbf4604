package replay_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/replay"
)

const dispute = bobQueues + `carol join; wait 1s;` + aliceTalks + `wait 1s; bob asks; wait 1s; carol asks; wait 2s
	alice releases; bob talks; wait 3s; bob releases; wait 1s; end`

func TestStateAtAMomentHasGPAndU(t *testing.T) {
	t.Parallel()
	says(t, tell(t, replay.Text, calltest.New("").Play(dispute), replay.Options{At: moment("3.5s")}),
		"G: taken, held by alice; queue: bob", "P alice: permitted", "P bob: not_permitted_taken",
		"U alice: has_permission (inferred from the traffic)", "U bob: queued (inferred",
		"U carol: has_no_permission (inferred")
}

func TestFilters(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(dispute)
	text := tell(t, replay.Text, c, replay.Options{
		Participants: []string{"Carol"},
		From:         moment("2.5s"),
		At:           moment("6s"),
	})
	says(t, text, "carol request", "deny", "alice release", "-> carol", "P carol")
	for _, unwanted := range []string{"join", "rtp", "-> bob", "P bob", "bob release"} {
		if strings.Contains(text, unwanted) {
			t.Errorf("%q should be left out of:\n%s", unwanted, text)
		}
	}
	view := decode[timeline.Timeline](t, tell(t, replay.Timeline, c, about("carol")))
	if len(view.People) != 1 || len(view.Attempts) != 1 || view.Attempts[0].Person != 0 {
		t.Errorf("got %+v", view)
	}
	err := replay.Text(io.Discard, c, "s", replay.Options{From: moment("2s"), At: moment("1s")})
	says(t, fmt.Sprint(err), "from", "after the end")
}

func saved(t *testing.T, content string) journal.File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return journal.File(path)
}

var formats = map[string]replay.Format{
	"why": replay.Why, "why as JSON": replay.WhyJSON, "text": replay.Text, "json": replay.JSON,
	"timeline": replay.Timeline, "html": replay.HTML, "pcap": replay.PCAP, "wav": replay.WAV,
}

func TestASavedSessionTellsTheSame(t *testing.T) {
	t.Parallel()
	c := calltest.New(`{"record": true}`).Play(dispute)
	file := saved(t, tell(t, replay.Save, c, replay.Options{}))
	for name, format := range formats {
		if tell(t, format, c, about("bob")) != tell(t, format, file, about("bob")) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestDamageIsToldUpToAndNamed(t *testing.T) {
	t.Parallel()
	c := calltest.New(`{"record": true}`).Play(dispute)
	segments := c.Streams[journal.SessionStream("s")]
	lost := segments[2].First
	c.Streams[journal.SessionStream("s")] = append(segments[:2:2], segments[3:]...)
	for name, format := range formats {
		var out bytes.Buffer
		err := format(&out, c, "s", about("alice"))
		if !errors.Is(err, journal.ErrDamaged) || !strings.Contains(err.Error(), fmt.Sprintf("entry %d:", lost)) ||
			out.Len() < 200 {
			t.Errorf("%s wrote %d bytes, then: %v", name, out.Len(), err)
		}
	}
	var out strings.Builder
	_ = replay.Why(&out, c, "s", replay.Options{Participants: []string{"carol"}, At: moment("1m")})
	says(t, out.String(), "The journal is damaged before that time", "Denied",
		fmt.Sprintf("as far as the journal can be read: entry %d", lost-1))
}

func TestAFileWithAFlippedBitIsToldUpToThere(t *testing.T) {
	t.Parallel()
	content := []byte(tell(t, replay.Save, calltest.New("").Play(dispute), replay.Options{}))
	content[len(content)-20] ^= 1
	var out strings.Builder
	if err := replay.Why(&out, saved(t, string(content)), "s", about("carol")); !errors.Is(err, journal.ErrDamaged) {
		t.Errorf("got %v", err)
	}
	says(t, out.String(), "Denied: Alice (alice) had the floor")
}

func TestWhatIf(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(dispute)
	for name, test := range map[string]struct {
		changes replay.Changes
		told    []string
	}{
		"queuing": {replay.Changes{Queuing: map[string]bool{"Carol": true}}, []string{
			"3.000s into", "Recorded:", "Carol (carol): Asked for the floor and was denied", "With the changes:",
			"queued in place 2", "All that follows is hypothetical",
		}},
		"no queuing": {replay.Changes{
			Queuing: map[string]bool{replay.Everyone: false},
		}, []string{"2.000s into", "was queued", "was denied"}},
		"priority": {replay.Changes{Priority: map[string]mbcp.Priority{"carol": 3}}, []string{
			"3.000s into", "was denied", "pre-empts Alice (alice)", "hypothetical", "Alice (alice): Cut off",
		}},
		"timer": {replay.Changes{Timers: controller.Timers{T2: 2500e6}}, []string{
			"3.500s into", "Nothing is decided at that moment.", "Told to stop after 2.5 s", "the limit is 2.5 s (T2)",
		}},
		"a timer that never ran out": {replay.Changes{Timers: controller.Timers{T2: 60e9}},
			[]string{"would have been the same"}},
	} {
		t.Run(name, func(t *testing.T) {
			says(t, tell(t, test.changes.Text, c, replay.Options{}), test.told...)
			got := decode[struct{ Differs bool }](t, tell(t, test.changes.JSON, c, replay.Options{}))
			if got.Differs != (len(test.told) > 1) {
				t.Errorf("the JSON says %+v", got)
			}
		})
	}
	longer := replay.Changes{Timers: controller.Timers{T2: 60e9}}
	says(t, tell(t, longer.Text, calltest.New("").Play(pair+bobTalks+`wait 40s; bob releases`), replay.Options{}),
		"30.000s into", "Told to stop after 30.0 s", "Nothing is decided", "Bob (bob): Had the floor for 40.0 s")
}

// Whatever people do, the timeline's holder is the reducer's, and a rerun with no change finds no difference.
func TestRandomCalls(t *testing.T) {
	t.Parallel()
	acts := strings.Split(`asks,asks,asks 2,asks 3,congested,talks,stops,releases,releases 1,sends +,sends $,leave,`+
		`join {"queuing": true},join {"max_priority": 3},join {"local_grant": true},`+
		`update {"max_priority": 0},update {"max_priority": 3}`, ",")
	others := []string{"wait 100ms", "wait 300ms", "wait 1s", "revoke", "takeover 1s", "slow 50ms"}
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		c := calltest.New(
			`{"type": "adhoc", "media": ["rtp", "msrp"], "timers": {"t2": "1s", "t3": "300ms", "t9": "1s"}}`)
		c.Play(`alice join {"implicit_request": true}; bob carol join {"queuing": true, "max_priority": 3}`)
		for range 80 {
			who := []string{"alice", "bob", "carol"}[random.IntN(3)]
			act := acts[random.IntN(len(acts))]
			if _, present := c.Machine.Member(who); present != strings.HasPrefix(act, "join") {
				c.Play(who + " " + act)
			} else if random.IntN(2) == 0 {
				c.Play(others[random.IntN(len(others))])
			}
			if random.IntN(4) == 0 {
				c.Play(others[random.IntN(3)])
			}
		}
		view := decode[timeline.Timeline](t, tell(t, replay.Timeline, c, replay.Options{}))
		live := c.Machine.View()
		last := view.Floors[len(view.Floors)-1]
		if (live.Holder == nil) != (last.Holder == "") || live.Holder != nil && *live.Holder != last.Holder ||
			fmt.Sprint(last.Queue) != fmt.Sprint(live.Queue) {
			t.Errorf("seed %d: the story ends in %+v, the reducer in %+v", seed, last, live.FloorStatus)
		}
		for _, a := range view.Attempts {
			if len(a.Statements) == 0 || strings.HasSuffix(a.Headline, ": ") {
				t.Errorf("seed %d: nothing explains %+v", seed, a)
			}
		}
		says(t, tell(t, replay.Changes{}.Text, c, replay.Options{}), "would have been the same")
	}
}

func ExampleWhy() {
	store := calltest.New("").Play(`bob join; wait 4.2s; bob asks`) // any journal.Source

	_ = replay.Why(os.Stdout, store, "s", replay.Options{Participants: []string{"Bob"}})
	// Output:
	// Bob (bob), sip:bob@example.com, in session s: 1 attempt, never had the floor, 1 denial.
	//
	// 2026-12-01 14:02:04.200 UTC  Denied: nobody else was there
	//   14:02:04.200  Asked for the floor and was denied, because nobody else was in the session to hear. [entries 4-5]
}

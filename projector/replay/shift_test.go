package replay_test

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/replay"
)

var keep = flag.String("keep", "", "a new data folder to leave the benchmark's session in, for timing the commands")

// shift is eight hours of 50 people: a burst of 5 s every 7.2 s, which is a million packets.
// Of each four bursts, one has someone queue behind it and one has someone denied.
func shift() *calltest.Call {
	c := calltest.New("")
	for i := range 50 {
		c.Play(fmt.Sprintf(`unit-%d join {"queuing": %t}`, i, i%2 == 0))
	}
	playBursts(c, 8*time.Hour)
	return c.Play("end")
}

func playBursts(c *calltest.Call, length time.Duration) {
	for burst, end := 0, c.Now.Add(length); c.Now < end; burst++ {
		talker := fmt.Sprint("unit-", burst*7%50)
		other := fmt.Sprint("unit-", (burst*7+11)%50)
		c.Play(talker + " asks;" + talker + " talks; wait 2s")
		if burst%4 < 2 {
			c.Play(other + " asks; wait 3s;" + other + " releases")
		} else {
			c.Play("wait 3s")
		}
		c.Play(talker + " releases; wait 2.2s")
	}
}

func storeOf(tb testing.TB, c *calltest.Call, dir string) *bolt.Store {
	store := emptyStore(tb, dir)
	for segments := range maps.Values(c.Streams) {
		for some := range slices.Chunk(segments, 1000) {
			joined, err := journal.Repack(some, some[0].First, 1<<30)
			check(err)
			joined[0].Ended = some[len(some)-1].Ended
			check(store.Append(&journal.Batch{
				Position: journal.Position{Index: store.Position().Index + 1}, Segments: joined,
			}))
		}
	}
	check(store.File())
	return store
}

func BenchmarkShift(b *testing.B) {
	dir := *keep
	if dir == "" {
		dir = b.TempDir()
	}
	store := storeOf(b, shift(), dir)
	for _, run := range []struct {
		name    string
		format  replay.Format
		options replay.Options
	}{
		{"why", replay.Why, about("unit-7")}, {"timeline", replay.Timeline, about()}, {"html", replay.HTML, about()},
	} {
		b.Run(run.name, func(b *testing.B) {
			for b.Loop() {
				check(run.format(io.Discard, store, "s", run.options))
			}
		})
	}
}

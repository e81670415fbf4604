package sim

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var (
	oneSeed   = flag.Uint64("seed", 0, "play only this seed, and print its whole transcript")
	soak      = flag.Bool("soak", false, "run TestSoak")
	soakFrom  = flag.Uint64("from", 0, "the first seed of the soak (default: taken from the time)")
	soakUntil = flag.Int("bursts", 0, "end the soak after this many bursts (default: never)")
)

const fixedSeeds = 2000

func TestMain(m *testing.M) {
	debug.SetGCPercent(1600) // a run keeps next to nothing alive, so the collector would never rest
	os.Exit(m.Run())
}

// play runs seeds on every processor, until one fails or there have been enough.
func play(t *testing.T, first uint64, enough func(next uint64, sofar Tally) bool) (total Tally) {
	var (
		mu      sync.Mutex
		workers sync.WaitGroup
		failed  atomic.Bool
	)
	next := first
	take := func(last Tally) (seed uint64, ok bool) {
		mu.Lock()
		defer mu.Unlock()
		total.Add(last)
		next++
		return next - 1, !failed.Load() && !enough(next-1, total)
	}
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for seed, ok := take(Tally{}); ok; {
				tally, err := Run(seed, nil)
				if err != nil && !failed.Swap(true) {
					t.Error(report(seed))
				}
				seed, ok = take(tally)
			}
		})
	}
	workers.Wait()
	return total
}

// report plays a failing seed again, for the end of its transcript.
func report(seed uint64) string {
	var transcript strings.Builder
	_, err := Run(seed, &transcript)
	lines := strings.SplitAfter(transcript.String(), "\n")
	return fmt.Sprintf("seed %d: %v\n\n%s\nFor the whole transcript:\n"+
		"\tgo test ./relay/internal/sim -run TestSeeds -seed %d",
		seed, err, strings.Join(lines[max(0, len(lines)-80):], ""), seed)
}

func TestSeeds(t *testing.T) {
	if *oneSeed != 0 {
		if _, err := Run(*oneSeed, os.Stdout); err != nil {
			t.Fatal(err)
		}
		return
	}
	total := play(t, 1, func(next uint64, _ Tally) bool { return next > fixedSeeds })
	t.Logf("%+v", total)
	rarest := min(total.Stale, total.Forks, total.Emergencies)
	if !t.Failed() && min(total.Bursts/4, total.Faults, 2*total.Resumes, 100*rarest) < fixedSeeds {
		t.Error("too little has happened for the runs to prove much")
	}
}

func TestSoak(t *testing.T) {
	if !*soak {
		t.Skip("make soak runs this")
	}
	first, told := *soakFrom, time.Now()
	if first == 0 {
		first = uint64(told.UnixMicro())
	}
	total := play(t, first, func(_ uint64, sofar Tally) bool {
		if time.Since(told) > 10*time.Second {
			told = time.Now()
			t.Logf("from seed %d: %+v", first, sofar)
		}
		return *soakUntil > 0 && sofar.Bursts >= *soakUntil
	})
	t.Logf("from seed %d, in all: %+v", first, total)
}

func TestSeedGivesTheSameTranscriptTwice(t *testing.T) {
	var last []byte
	for seed := uint64(1); seed <= 8; seed++ {
		var first, second bytes.Buffer
		traced, _ := Run(seed, &first)
		_, _ = Run(seed, &second)
		if !bytes.Equal(first.Bytes(), second.Bytes()) || bytes.Equal(first.Bytes(), last) {
			t.Errorf("seed %d does not have one transcript of its own", seed)
		}
		if silent, _ := Run(seed, nil); silent != traced {
			t.Errorf("seed %d gives %+v with a transcript, and %+v without", seed, traced, silent)
		}
		last = first.Bytes()
	}
}

// Package sim runs whole shards on a simulated clock, network and disk: the production reducers,
// engine and failover nodes, with U machines for handsets. A seed decides everything, so any run
// can be repeated exactly.
//
// A run is a storm and then a calm. In the storm people talk, an operator changes the groups, and
// faults strike. In the calm every fault is lifted and each handset asks for the floor once more.
// Throughout, each check_*.go file holds what happens against one property.
package sim

import (
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
)

// Tally counts what runs have been through.
type Tally struct {
	Seeds, Bursts, Faults int
	Resumes               int // of sessions, by a restart or a standby
	Stale                 int // packets that an overloaded relay has dropped
	Emergencies           int // that had to wait for a talker
	Forks                 int // that a node has noticed
	Simulated             time.Duration
}

// Add counts other runs in.
func (t *Tally) Add(other Tally) {
	t.Forks += other.Forks
	t.Emergencies += other.Emergencies
	t.Seeds += other.Seeds
	t.Bursts += other.Bursts
	t.Faults += other.Faults
	t.Resumes += other.Resumes
	t.Stale += other.Stale
	t.Simulated += other.Simulated
}

// Run plays out one seed, up to the first property that does not hold. The transcript may be nil.
func Run(seed uint64, transcript io.Writer) (Tally, error) {
	w := newWorld(seed, transcript)
	w.run()
	return w.tally, w.violation
}

type phase int

const (
	storm     phase = iota
	recovery        // no new faults; the old ones are being lifted
	lastRound       // all is well again, and each handset asks once more
	over
)

// calmLimit is far more than any timer or takeover of a plan needs.
const calmLimit = 30 * time.Second

// world is one run.
type world struct {
	agenda
	dice
	plan     plan
	sabotage sabotage
	checkers []checker

	phase    phase
	troubles int // faults that have not been lifted
	relays   []*relay
	nats     *nats // nil for a relay that runs alone
	drivers  int   // engines started so far
	groups   []*group
	handsets []*handset

	transcript io.Writer
	tally      Tally
	violation  error
}

// sabotage breaks a rule on purpose, to show that a checker notices.
type sabotage struct {
	resumed     func(*projector.Session) // is handed each session before a new engine is
	ignoreLease bool
	confirmFrom uint64 // the first batch that is confirmed before it is stored
}

func (s sabotage) confirmsEarly(index uint64) bool {
	return s.confirmFrom != 0 && index >= s.confirmFrom
}

func newWorld(seed uint64, transcript io.Writer) *world {
	w := &world{dice: dice{rand.New(rand.NewPCG(seed, 0))}, transcript: transcript, tally: Tally{Seeds: 1}}
	w.plan = drawPlan(w.dice, seed)
	w.checkers = newCheckers(w)
	return w
}

func (w *world) run() {
	defer func() {
		if p := recover(); p != nil {
			w.fail(fmt.Errorf("panic: %v\n%s", p, debug.Stack()))
		}
		w.tally.Simulated = w.now.Sub(0)
	}()
	w.say("plan", "%+v", w.plan)
	if w.plan.servers > 0 {
		w.nats = newNATS(w)
	}
	for i := range w.plan.relays {
		w.relays = append(w.relays, newRelay(w, i))
		w.after(w.upTo(100*time.Millisecond), w.relays[i].boot)
	}
	for i := range w.plan.groups {
		w.groups = append(w.groups, newGroup(w, i))
	}
	w.awaitService()
	for w.phase != over {
		w.next()
	}
}

// awaitService starts the storm's clock once there is a relay to put it on.
func (w *world) awaitService() {
	if w.active() == nil && w.now.Sub(0) < calmLimit {
		w.after(50*time.Millisecond, w.awaitService)
		return
	}
	for _, g := range w.groups {
		g.open()
	}
	for range w.plan.faults {
		w.after(w.upTo(w.plan.storm), w.strike)
	}
	w.after(w.plan.storm, func() {
		w.say("world", "the storm is over")
		w.phase = recovery
		w.awaitCalm(w.now.Add(calmLimit))
	})
}

func (w *world) awaitCalm(deadline controller.Time) {
	switch {
	case w.now > deadline, w.phase == lastRound && w.handsetFault() == nil:
		w.check(checker.finished)
		w.phase = over
		return
	case w.phase == recovery && w.handsetFault() == nil && w.shardFault() == nil:
		w.say("world", "the last round begins")
		w.phase = lastRound
		for _, h := range w.handsets {
			h.consider()
		}
	}
	for _, h := range w.handsets {
		h.keepAlive()
	}
	w.after(50*time.Millisecond, func() { w.awaitCalm(deadline) })
}

func (w *world) fail(violation error) {
	if w.violation == nil {
		w.say("FAILED", "%v", violation)
		w.violation, w.phase = violation, over
	}
}

// say adds a line to the transcript. Busy callers look at tracing first, to spare the arguments.
func (w *world) say(who, format string, args ...any) {
	if w.tracing() {
		fmt.Fprintf(w.transcript, "%10.6f %-7s %s\n", w.now.Sub(0).Seconds(), who, fmt.Sprintf(format, args...))
	}
}

func (w *world) tracing() bool { return w.transcript != nil && w.violation == nil }

// logger puts a relay's own log into the transcript.
func (w *world) logger(who string) *slog.Logger {
	if !w.tracing() {
		return nil
	}
	withoutTime := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	return slog.New(slog.NewTextHandler(logLines{w, who}, &slog.HandlerOptions{ReplaceAttr: withoutTime}))
}

type logLines struct {
	*world
	who string
}

func (l logLines) Write(line []byte) (int, error) {
	l.say(l.who, "%s", line[:len(line)-1])
	return len(line), nil
}

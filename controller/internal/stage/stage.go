// Package stage plays transcripts against a server's reducer. Only tests import it.
//
// A line starts with the participants that act, if any. Options are the HTTP API's fields.
//
//	open type=adhoc media=rtp,msrp t1=1s   describes the session; the default is a chat with RTP
//	floor video media=rtp                  describes a further floor
//	alice bob join queuing without=msrp    without= leaves out a floor or a channel
//	alice/upstream join session=sip:a@b    an upstream leg, with the Connect for its call
//	alice update hold                      also: moves, learns CHANNEL, leave, left
//	alice request priority=2               any floor message; on=FLOOR, congested
//	alice rtp seq=12                       also ssrc=, size=, stream=
//	alice rtcp                             a sender report
//	alice msrp id=m1 offset=0 end=+        also size=, total=
//	wait 4s                                lets time pass and timers fire
//	resume after=10s                       also: delayed by=, congestion, release, end, fire TIMER
//	state                                  also: timers, and "alice inspect" for her last message in full
//	try alice release                      shows what would follow, then takes it back
//
// Before every event the machine is replaced by one restored from its snapshot, and the
// outcome is held against that of a twin that never was.
package stage

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/transcript"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Start is the time at which every session opens.
var Start = controller.TimeOf(time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC))

var cast = []string{"alice", "bob", "carol", "dave", "erin"}

// Play describes the reducer under test.
type Play struct {
	Role controller.Role
	New  func() controller.Machine
	// Before, if set, sees each event with the machine that is about to take it.
	Before func(m controller.Machine, ev *controller.Event)
}

// Run plays every transcript that matches pattern.
func (p Play) Run(t *testing.T, pattern string) {
	t.Helper()
	transcript.Run(t, pattern, func(t *testing.T) transcript.Step {
		s := &stage{Play: p, t: t, now: Start, machine: p.New(), twin: p.New(), last: map[string]mbcp.Packet{}}
		s.spec = controller.Session{ID: "call", Role: p.Role}
		return s.step
	})
}

// Copy returns a machine restored from m's snapshot, by way of the journal's encoding.
func (p Play) Copy(m controller.Machine) (controller.Machine, error) {
	var stored bytes.Buffer
	encoder, decoder, restored := msgpack.NewEncoder(&stored), msgpack.NewDecoder(&stored), p.New()
	encoder.SetCustomStructTag("json")
	decoder.SetCustomStructTag("json")
	if err := encoder.Encode(m.Snapshot()); err != nil {
		return nil, err
	}
	return restored, restored.Restore(decoder.Decode)
}

type stage struct {
	Play
	t             *testing.T
	now           controller.Time
	spec          controller.Session
	opened        bool
	machine, twin controller.Machine
	last          map[string]mbcp.Packet // sent to each participant
}

func (s *stage) step(in *transcript.Line) (lines []string) {
	verb := in.Word()
	switch verb {
	case "open":
		options(in, &s.spec)
		return nil
	case "floor":
		further := controller.Floor{ID: in.Word()}
		options(in, &further)
		s.spec.Floors = append(s.spec.Floors, further)
		return nil
	}
	s.open()
	if verb == "try" {
		trial := *s
		trial.machine, trial.twin = s.copy(s.machine), s.copy(s.twin)
		return trial.step(in)
	}
	var actors []string
	for ; slices.Contains(cast, strings.Split(verb, "/")[0]); verb = in.Word() {
		actors = append(actors, verb)
	}
	if actors == nil {
		return s.direct(verb, in)
	}
	args := rest(in)
	for _, who := range actors {
		own := transcript.NewLine(strings.Join(args, " "))
		lines = append(lines, s.act(who, verb, own)...)
		if err := own.Err(); err != nil {
			in.Failf("%w", err)
		}
	}
	return lines
}

func (s *stage) open() {
	if s.opened {
		return
	}
	if err := s.spec.Complete(); err != nil {
		s.t.Fatal(err)
	}
	s.opened = true
	s.apply(controller.Event{Kind: controller.Open, Session: &s.spec, Rules: controller.Rules})
}

// direct serves the lines that name no participant.
func (s *stage) direct(verb string, in *transcript.Line) []string {
	ev := controller.Event{Kind: controller.EventKind(verb), Floor: in.Text("on", "")}
	switch verb {
	case "wait":
		length, err := time.ParseDuration(in.Word())
		if err != nil {
			in.Failf("wait: %w", err)
		}
		return s.wait(length)
	case "state":
		return describeState(s.machine.View())
	case "timers":
		return describeTimers(s.machine.View().Running, s.now)
	case "fire":
		ev.Kind, ev.Timer = controller.TimerFired, controller.Timer(in.Word())
	case "resume", "delayed":
		ev.Gap = &controller.Gap{From: s.now}
		s.now = s.now.Add(in.Duration("after", 0) + in.Duration("by", 0))
	case "release", "end":
		ev.Cause = controller.ByOperator
	case "congestion":
	default:
		in.Failf("%s is nobody and nothing", verb)
	}
	return s.apply(ev)
}

// wait heads what follows from each timer with how far into the wait it fired.
func (s *stage) wait(length time.Duration) (lines []string) {
	from, until := s.now, s.now.Add(length)
	for {
		due, running := s.machine.Due()
		if !running || due.At > until {
			s.now = until
			return lines
		}
		s.now = max(s.now, due.At)
		lines = append(lines, fmt.Sprintf("+%v %s", s.now.Sub(from), timerName(due)))
		lines = append(lines, s.apply(due.Event(s.now))...)
	}
}

func (s *stage) apply(ev controller.Event) []string {
	ev.At = s.now
	if ev.Kind != controller.Open {
		s.machine = s.copy(s.machine)
		if s.Before != nil {
			s.Before(s.machine, &ev)
		}
	}
	var out, twins controller.Outcome
	s.machine.Step(&ev, &out)
	s.twin.Step(&ev, &twins)
	if !reflect.DeepEqual(out, twins) {
		s.t.Errorf("%v: a restored machine gives\n%v\nbut one that ran on gives\n%v", &ev, out, twins)
	}
	for _, a := range out.Actions {
		if a.Kind == controller.Send {
			s.last[a.Who] = a.Message
		}
	}
	return describeOutcome(&ev, &out)
}

func (s *stage) copy(m controller.Machine) controller.Machine {
	restored, err := s.Copy(m)
	if err != nil {
		s.t.Fatal(err)
	}
	return restored
}

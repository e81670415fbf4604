// Package reducertest plays transcripts against a server's reducer. Only tests import it.
//
// A line starts with the participants that act, if any. Options are the HTTP API's fields.
//
//	open type=adhoc media=rtp,msrp t1=1s   describes the session; the default is a chat with RTP
//	floor video media=rtp                  describes a further floor
//	alice bob join queuing without=msrp    without= leaves out a floor or a channel
//	alice/upstream join session=sip:a@b    an upstream leg, with the Connect for its call
//	alice update hold                      also: moves, learns CHANNEL, leave, left
//	alice request priority=2               any floor message; on=FLOOR, congested
//	alice floor_request priority=200       or any of MCPTT's
//	alice start_emergency requests_floor   also kind=; and end_emergency, acknowledge_emergency, cancel_queued
//	alice rtp seq=12                       also ssrc=, size=, stream=
//	alice rtcp                             a sender report
//	alice msrp id=m1 offset=0 end=+        also size=, total=
//	wait 4s                                lets time pass and timers fire
//	resume after=10s                       also: delayed by=, congestion, release, end, fire TIMER
//	state                                  also: timers, and "alice inspect" for her last message in full
//	try alice release                      shows what would follow, then takes it back
//
// Before every event the machine is replaced by one restored from its snapshot, and the
// outcome is compared with that of a twin that was never restored. Start with Reducer.Run.
package reducertest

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
)

// Start is the time at which every session opens.
var Start = controller.TimeOf(time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC))

var names = []string{"alice", "bob", "carol", "dave", "erin"}

// Reducer describes the reducer under test.
type Reducer struct {
	Role controller.Role
	New  func() controller.Machine
	// Before, if set, sees each event with the machine that is about to take it.
	Before func(m controller.Machine, ev *controller.Event)
}

// Run plays every transcript that matches pattern.
func (r Reducer) Run(t *testing.T, pattern string) {
	t.Helper()
	transcript.Run(t, pattern, func(t *testing.T) transcript.Step { return r.newDriver(t).step })
}

func (r Reducer) newDriver(t testing.TB) *driver {
	return &driver{
		Reducer: r,
		t:       t,
		now:     Start,
		spec:    controller.Session{ID: "call", Role: r.Role},
		machine: r.New(),
		twin:    r.New(),
		last:    map[string]controller.Action{},
	}
}

// Copy returns a machine restored from m's snapshot, by way of the journal's encoding.
func (r Reducer) Copy(m controller.Machine) (controller.Machine, error) {
	var stored bytes.Buffer
	encoder := msgpack.NewEncoder(&stored)
	decoder := msgpack.NewDecoder(&stored)
	restored := r.New()
	encoder.SetCustomStructTag("json")
	decoder.SetCustomStructTag("json")
	if err := encoder.Encode(m.Snapshot()); err != nil {
		return nil, err
	}
	return restored, restored.Restore(decoder.Decode)
}

// driver turns one call's lines into events.
type driver struct {
	Reducer
	t             testing.TB
	now           controller.Time
	spec          controller.Session
	opened        bool
	machine, twin controller.Machine
	last          map[string]controller.Action // sent to each participant
}

func (d *driver) step(in *transcript.Line) (lines []string) {
	verb := in.Word()
	switch verb {
	case "open":
		options(in, &d.spec)
		return nil
	case "floor":
		further := controller.Floor{ID: in.Word()}
		options(in, &further)
		d.spec.Floors = append(d.spec.Floors, further)
		return nil
	}
	d.open()
	if verb == "try" {
		trial := *d
		trial.machine = d.copy(d.machine)
		trial.twin = d.copy(d.twin)
		return trial.step(in)
	}
	var actors []string
	for slices.Contains(names, strings.Split(verb, "/")[0]) {
		actors = append(actors, verb)
		verb = in.Word()
	}
	if actors == nil {
		return d.sessionLine(verb, in)
	}
	args := rest(in)
	for _, who := range actors {
		own := transcript.NewLine(strings.Join(args, " "))
		lines = append(lines, d.participantLine(who, verb, own)...)
		if err := own.Err(); err != nil {
			in.Failf("%w", err)
		}
	}
	return lines
}

func (d *driver) open() {
	if d.opened {
		return
	}
	if err := d.spec.Complete(); err != nil {
		d.t.Fatal(err)
	}
	d.opened = true
	d.apply(controller.Event{Kind: controller.Open, Session: &d.spec, Rules: controller.Rules})
}

// sessionLine serves the lines that name no participant.
func (d *driver) sessionLine(verb string, in *transcript.Line) []string {
	ev := controller.Event{Kind: controller.EventKind(verb), Floor: in.Text("on", "")}
	switch verb {
	case "wait":
		length, err := time.ParseDuration(in.Word())
		if err != nil {
			in.Failf("wait: %w", err)
		}
		return d.wait(length)
	case "state":
		return describeState(d.machine.View())
	case "timers":
		return describeTimers(d.machine.View().Running, d.now)
	case "fire":
		ev.Kind = controller.TimerFired
		ev.Timer = controller.Timer(in.Word())
	case "resume", "delayed":
		ev.Gap = &controller.Gap{From: d.now}
		d.now = d.now.Add(in.Duration("after", 0) + in.Duration("by", 0))
	case "release", "end":
		ev.Cause = controller.ByOperator
	case "end_emergency", "acknowledge_emergency", "cancel_queued":
		ev.By = "vera"
	case "congestion":
	default:
		in.Failf("%s is nobody and nothing", verb)
	}
	return d.apply(ev)
}

// wait heads what follows from each timer with how far into the wait it fired.
func (d *driver) wait(length time.Duration) (lines []string) {
	from, until := d.now, d.now.Add(length)
	for {
		due, running := d.machine.Due()
		if !running || due.At > until {
			d.now = until
			return lines
		}
		d.now = max(d.now, due.At)
		lines = append(lines, fmt.Sprintf("+%v %s", d.now.Sub(from), timerName(due)))
		lines = append(lines, d.apply(due.Event(d.now))...)
	}
}

func (d *driver) apply(ev controller.Event) []string {
	ev.At = d.now
	if ev.Kind != controller.Open {
		d.machine = d.copy(d.machine)
		if d.Before != nil {
			d.Before(d.machine, &ev)
		}
	}
	var out, twins controller.Outcome
	d.machine.Step(&ev, &out)
	d.twin.Step(&ev, &twins)
	if !reflect.DeepEqual(out, twins) {
		d.t.Errorf("%v: a restored machine gives\n%v\nbut one that ran on gives\n%v", &ev, out, twins)
	}
	for _, a := range out.Actions {
		if a.Kind == controller.Send {
			d.last[a.Who] = a
		}
	}
	return describeOutcome(&ev, &out)
}

func (d *driver) copy(m controller.Machine) controller.Machine {
	restored, err := d.Copy(m)
	if err != nil {
		d.t.Fatal(err)
	}
	return restored
}

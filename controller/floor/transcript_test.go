package floor

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/reducertest"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// What a participant can bring about, and what only the session meets.
var (
	participantInputs = []string{
		"request", "release", "queue_status_request", "ack", "a server's message", "rtp",
		"rtcp", "msrp", "update", "leave", "left",
	}
	sessionInputs = []string{"join", "congestion", "a stopped timer", "delayed", "resume", "session release", "end"}
)

// The states, each with the timers that can run in it. TestInvariants holds the reducer to these lists.
var (
	gTimers = map[controller.State][]controller.Timer{
		controller.Idle: {controller.T4, controller.T7},
		controller.Taken: {controller.T1, controller.T2, controller.T18, controller.T19,
			controller.TBuffer, controller.TPlayout},
		controller.PendingRelease: {controller.T1, controller.T2, controller.T18,
			controller.TBuffer, controller.TPlayout},
		controller.PendingRevoke: {controller.T1, controller.T3, controller.TBuffer},
		controller.Releasing:     nil,
	}
	pTimers = map[controller.State][]controller.Timer{
		controller.NotPermittedIdle:  nil,
		controller.NotPermittedTaken: nil,
		controller.Permitted:         {controller.T8},
		controller.PendingRevoke:     {controller.T8},
		controller.WaitingRevoke:     {controller.T9},
		controller.SendsMedia:        {controller.T8},
		controller.Releasing:         nil,
	}
)

// TestTranscripts plays testdata, and fails if that leaves out any pair of a state and an input.
func TestTranscripts(t *testing.T) {
	exercised := map[string]bool{}
	reducertest.Reducer{New: New, Before: func(machine controller.Machine, ev *controller.Event) {
		s := machine.(*session)
		f := s.floor(ev.Floor)
		input := inputName(s, ev)
		exercised[pair("G", f.view().State, input)] = true
		if m := s.byID[ev.Who]; m != nil && s.Phase == "" {
			exercised[pair("P", f.stateOf(m), input)] = true
		}
	}}.Run(t, "testdata/*.txt")

	if strings.Contains(flag.Lookup("test.run").Value.String(), "/") {
		return // only some were played
	}
	require := func(machine string, states map[controller.State][]controller.Timer, inputs []string) {
		for state, timers := range states {
			all := slices.Clone(inputs)
			for _, timer := range timers {
				all = append(all, string(timer))
			}
			for _, input := range all {
				if name := pair(machine, state, input); !exercised[name] {
					t.Errorf("no transcript has %s", name)
				}
			}
		}
	}
	require("G", gTimers, slices.Concat(participantInputs, sessionInputs))
	require("P", pTimers, participantInputs)
}

func pair(machine string, state controller.State, input string) string {
	return fmt.Sprintf("%s in %s meet %s", machine, state, input)
}

func inputName(s *session, ev *controller.Event) string {
	switch ev.Message.Message.(type) {
	case nil:
	case mbcp.Request, mbcp.Release, mbcp.QueueStatusRequest, mbcp.Ack:
		return ev.Message.Message.Subtype().String()
	default:
		return "a server's message"
	}
	switch {
	case ev.Kind == controller.Release:
		return "session release"
	case ev.Kind != controller.TimerFired:
		return string(ev.Kind)
	case slices.ContainsFunc(s.Timers, func(d controller.Deadline) bool { return d.Event(ev.At) == *ev }):
		return string(ev.Timer)
	}
	return "a stopped timer"
}

package reducertest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// describeOutcome gives a packet's fate, then the actions. What goes to several people takes one line.
func describeOutcome(ev *controller.Event, out *controller.Outcome) (lines []string) {
	if out.Fate != "" {
		lines = append(lines, describeFate(ev, out))
	}
	var previous controller.Action
	for _, a := range out.Actions {
		_, denies := a.Message.Message.(mbcp.Deny)
		if a.Kind == controller.Send && !denies || a.Cause == controller.Relayed || a.Cause == controller.Forwarded {
			a.Cause = "" // the line before says it
		}
		another := a.Who != previous.Who
		previous.Who = a.Who
		if another && a == previous && a.Cause == "" {
			lines[len(lines)-1] += " " + a.Who
		} else {
			lines = append(lines, a.String())
		}
		previous = a
	}
	return lines
}

func describeFate(ev *controller.Event, out *controller.Outcome) string {
	what := ev.Channel
	if ev.Kind == controller.ReportIn {
		what = string(ev.Kind)
	}
	switch out.Fate {
	case controller.Relayed:
		return onFloor(ev.Floor, what+" -> "+cmp.Or(strings.Join(out.Listeners, " "), "nobody"))
	case controller.Buffered:
		return onFloor(ev.Floor, what+" buffered")
	}
	return onFloor(ev.Floor, fmt.Sprintf("%s dropped (%s)", what, out.Fate))
}

func describeMessage(sent controller.Action) string {
	var message any = sent.MCPTT
	if sent.MCPTT.IsZero() {
		message = sent.Message.Message
	}
	text, err := json.Marshal(message)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// describeState gives each floor on a line, and then the first floor's participants.
func describeState(v controller.View) (lines []string) {
	for _, f := range append([]controller.FloorView{{FloorStatus: v.FloorStatus}}, v.Floors...) {
		line := string(f.State)
		if f.Holder != nil {
			line += fmt.Sprintf(" by %s at priority %d", *f.Holder, f.Priority)
		}
		if len(f.Queue) > 0 {
			line += ", queue " + strings.Join(f.Queue, " ")
		}
		lines = append(lines, onFloor(f.ID, line))
	}
	if v.Emergency != nil {
		for _, a := range v.Emergency.Alarms {
			lines = append(lines, fmt.Sprintf("%s of %s, acknowledged by %q", a.Kind, a.Participant, a.AcknowledgedBy))
		}
	}
	var people []string
	for _, m := range v.Participants {
		people = append(people, m.ID+"="+string(m.State))
	}
	return append(lines, cmp.Or(strings.Join(people, " "), "nobody"))
}

// describeTimers gives what is left of each running timer, in the order of their names.
func describeTimers(running []controller.Deadline, now controller.Time) []string {
	var left []string
	for _, d := range running {
		left = append(left, fmt.Sprintf("%s=%v", timerName(d), d.At.Sub(now)))
	}
	slices.Sort(left)
	return []string{cmp.Or(strings.Join(left, " "), "none")}
}

func timerName(d controller.Deadline) string {
	name := strings.ToUpper(string(d.Timer))
	if d.Who != "" {
		name += "(" + d.Who + ")"
	}
	return onFloor(d.Floor, name)
}

func onFloor(floor, line string) string {
	if floor == "" {
		return line
	}
	return "[" + floor + "] " + line
}

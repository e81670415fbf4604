package controller

import (
	"cmp"
	"fmt"
	"strings"
)

// String gives the event on one line, with users' text quoted.
func (ev *Event) String() string {
	var what string
	switch {
	case !ev.MCPTT.IsZero():
		what = ev.MCPTT.String()
	case ev.Kind == MessageIn && !ev.Message.IsZero():
		what = ev.Message.Message.String()
	case ev.Kind == TimerFired:
		what = strings.ToUpper(string(ev.Timer)) + " fires"
	case ev.Packet != nil:
		what = fmt.Sprintf("%s seq=%d", ev.Channel, ev.Packet.Seq)
	case ev.Chunk != nil:
		what = fmt.Sprintf("%s id=%q bytes=%d+%d %s",
			ev.Kind, ev.Chunk.MessageID, ev.Chunk.Offset, ev.Chunk.Size, ev.Chunk.End)
	case ev.Kind == Join && ev.Member != nil:
		what = fmt.Sprintf("join %q %q", ev.Member.Nick, ev.Member.URI)
	case ev.Call != nil && ev.Cause == WrongPassword:
		what = fmt.Sprintf("%s from %s claims to be %q", ev.Call.Method, ev.Call.Source, ev.Call.Claimed)
	case ev.Call != nil && ev.Call.Asked != "":
		what = fmt.Sprintf("%s %q -> %q", ev.Call.Asked, ev.Call.From, ev.Call.To)
	case ev.Call != nil:
		what = fmt.Sprintf("call %q -> %q", ev.Call.From, ev.Call.To)
	case ev.Gap != nil:
		what = fmt.Sprintf("%s after %v", ev.Kind, ev.At.Sub(ev.Gap.From))
	default:
		what = string(ev.Kind)
	}
	if ev.Emergency != "" {
		what += " kind=" + string(ev.Emergency)
	}
	if ev.By != "" {
		what += fmt.Sprintf(" by=%q", ev.By)
	}
	return line(ev.Floor, ev.Who+" "+what, ev.Cause)
}

// String gives the action on one line, with users' text quoted.
func (a Action) String() string {
	var what string
	switch a.Kind {
	case Send:
		var message fmt.Stringer = a.MCPTT
		if a.MCPTT.IsZero() {
			message = a.Message.Message
		}
		what = strings.TrimSuffix(fmt.Sprintf("%v -> %s", message, a.Who), " -> ")
	case FloorChanged:
		what = fmt.Sprintf("G: %s -> %s, %s", a.From, a.To, a.Who)
	case ParticipantChanged:
		what = fmt.Sprintf("P %s: %s -> %s", a.Who, a.From, a.To)
	case HandsetChanged:
		what = fmt.Sprintf("U: %s -> %s", a.From, a.To)
	case SessionChanged:
		what = fmt.Sprintf("session %s", a.To)
	case Enqueue:
		what = fmt.Sprintf("enqueue %s position=%d priority=%d", a.Who, a.Position, a.Priority)
		if a.MCPriority != 0 {
			what += fmt.Sprintf(" mc_priority=%d", a.MCPriority)
		}
		what += " " + string(a.Emergency)
	case EmergencyChanged:
		what = fmt.Sprintf("alarm of %s, session in %s", a.Who, cmp.Or(a.Emergency, "no emergency"))
	case Deliver, Abort:
		what = fmt.Sprintf("%s %q -> %s", a.Kind, a.MessageID, a.Who)
	case Respond:
		what = fmt.Sprintf("respond %d -> %s", a.Status, a.Who)
	case PlayBuffer:
		what = fmt.Sprintf("%s delay=%v", a.Kind, a.Delay)
	default:
		what = string(a.Kind) + " " + a.Who
	}
	return line(a.Floor, what, a.Cause)
}

func line(floor, what string, cause Cause) string {
	what = strings.TrimSpace(what)
	if floor != "" {
		what = "[" + floor + "] " + what
	}
	if cause != "" {
		what += " (" + string(cause) + ")"
	}
	return what
}

package audit

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// This file has the words for MCPTT's messages and for emergencies. Like those of words.go, they are part of the
// bundle format. The first edition has none of them: it tells the same entries in PoC's terms, or by their kind.

// mcpttWords returns "" for an entry that has to do with neither.
func mcpttWords(it *item) string {
	if a := it.Action; a != nil {
		return mcpttActionWords(a)
	}
	switch ev := it.Event; {
	case !ev.MCPTT.IsZero():
		return "sent " + describeMCPTT(ev.MCPTT.Message)
	case ev.Alert:
		return "sent " + alertWords(ev.Emergency)
	case ev.Kind == controller.StartEmergency && ev.By != "":
		return "was put in " + emergencyWords(ev.Emergency) + " by " + ev.By
	case ev.Kind == controller.StartEmergency:
		return "called " + emergencyWords(ev.Emergency)
	case ev.Emergency != "":
		return describeEvent(ev) + ", and called " + emergencyWords(ev.Emergency)
	case ev.Kind == controller.AcknowledgeEmergency:
		return "the alarm was acknowledged by " + ev.By
	case ev.Kind == controller.EndEmergency:
		return "the emergency was ended by " + cmp.Or(ev.By, "this participant")
	case ev.Kind == controller.CancelQueued:
		return "queued requests were cancelled by " + ev.By
	}
	return ""
}

func mcpttActionWords(a *controller.Action) string {
	switch {
	case !a.MCPTT.IsZero():
		return "was sent " + describeMCPTT(a.MCPTT.Message)
	case a.Kind == controller.EmergencyChanged:
		return alarmWords(a.Cause)
	case a.Kind == controller.Enqueue && a.Emergency != "":
		return fmt.Sprintf("was queued in place %d, in %s", a.Position, emergencyWords(a.Emergency))
	case a.Kind == controller.Enqueue && a.MCPriority != 0:
		return fmt.Sprintf("was queued in place %d, at MCPTT priority %d", a.Position, a.MCPriority)
	}
	return ""
}

func alarmWords(cause controller.Cause) string {
	switch cause {
	case controller.EmergencyBegan:
		return "its alarm was raised"
	case controller.EmergencyAcknowledged:
		return "its alarm was acknowledged"
	}
	return "its alarm ended"
}

func emergencyWords(kind controller.EmergencyKind) string {
	if kind == controller.FullEmergency {
		return "an emergency"
	}
	return spaced(kind)
}

func alertWords(kind controller.EmergencyKind) string {
	if kind == controller.FullEmergency {
		return "an emergency alert"
	}
	return "an alert of " + spaced(kind)
}

// emergencyRequest tells a refused request that was no call.
func emergencyRequest(call *controller.Call) string {
	verb := "start"
	if call.Asked == controller.EndEmergency {
		verb = "end"
	}
	return fmt.Sprintf("%s asked to %s an emergency in %s", call.From, verb, call.To)
}

func describeMCPTT(message mcptt.Message) string {
	switch m := message.(type) {
	case mcptt.Request:
		if m.HasPriority {
			return fmt.Sprintf("Floor Request, at priority %d%s", m.Priority, markedAs(m.Indicator))
		}
		return "Floor Request" + markedAs(m.Indicator)
	case mcptt.Granted:
		return fmt.Sprintf("Floor Granted, for %d s at priority %d%s", m.Duration, m.Priority, markedAs(m.Indicator))
	case mcptt.Taken:
		return "Floor Taken, by " + cmp.Or(m.Talker, "someone") + markedAs(m.Indicator)
	case mcptt.Deny:
		return fmt.Sprintf("Floor Deny, cause %d", m.Cause)
	case mcptt.Release:
		return "Floor Release"
	case mcptt.Idle:
		return "Floor Idle" + markedAs(m.Indicator)
	case mcptt.Revoke:
		return fmt.Sprintf("Floor Revoke, cause %d", m.Cause)
	case mcptt.RevokeRequest:
		return "Floor Revoke Request, for " + cmp.Or(m.User, "nobody")
	case mcptt.PositionRequest:
		return "Floor Queue Position Request"
	case mcptt.Position:
		return "Floor Queue Position Info, " + describePosition(m.Position)
	case mcptt.Ack:
		return "Floor Ack"
	case mcptt.MediaFlow:
		if m.Stop {
			return "Unicast Media Flow Control, to stop"
		}
		return "Unicast Media Flow Control, to resume"
	case mcptt.QueuedRequests:
		return "Queued Floor Requests, " + describeCancellation(m)
	}
	return "a floor message"
}

func markedAs(bits mcptt.Indicator) (text string) {
	if bits&mcptt.Broadcast != 0 {
		text += ", marked as a broadcast"
	}
	if bits&mcptt.Emergency != 0 {
		text += ", marked as an emergency"
	}
	if bits&mcptt.ImminentPeril != 0 {
		text += ", marked as imminent peril"
	}
	return text
}

func describePosition(position uint8) string {
	switch position {
	case mcptt.NotQueued:
		return "not queued"
	case mcptt.PositionWithheld:
		return "place not given"
	}
	return fmt.Sprintf("place %d", position)
}

func describeCancellation(m mcptt.QueuedRequests) string {
	switch {
	case m.Purpose == mcptt.PurposeCancel && m.Users == "":
		return "to cancel all"
	case m.Purpose == mcptt.PurposeCancel:
		return "to cancel those of " + cmp.Or(strings.Join(m.Users.URIs(), ", "), "nobody")
	case m.Purpose == mcptt.PurposeResult:
		return fmt.Sprintf("result %d", m.Result)
	case m.Purpose == mcptt.PurposeNotification:
		return "the request is cancelled"
	}
	return fmt.Sprintf("purpose %d", m.Purpose)
}

// addAlarm gives the report a row for a change of an alarm. Who made it is known if the bundle has that event.
func (s *summary) addAlarm(it *item) {
	a := it.Action
	ev := s.turns.lastEvent
	if ev.At != it.At {
		ev = controller.Event{}
	}
	by := ""
	if ev.By != "" {
		by = " by " + ev.By
	}
	text := "The alarm was ended" + by + "."
	switch {
	case a.Cause == controller.EmergencyBegan && ev.Alert:
		text = "Sent " + alertWords(ev.Emergency) + "."
	case a.Cause == controller.EmergencyBegan && by != "":
		text = "Was put in " + emergencyWords(ev.Emergency) + by + "."
	case a.Cause == controller.EmergencyBegan:
		text = "Called " + emergencyWords(cmp.Or(ev.Emergency, a.Emergency)) + "."
	case a.Cause == controller.EmergencyAcknowledged:
		text = "The alarm was acknowledged" + by + "."
	case a.Cause == controller.SessionReleased:
		text = "The alarm ended with the call."
	}
	who := s.name(a.Who)
	if s.uriOf(a.Who) == "" && strings.Contains(a.Who, ":") { // an alert's sender is no participant, and goes by URI
		who = a.Who
	}
	s.turns.add(it, who, text)
}

package status

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

var denials = map[mbcp.DenyReason]string{
	mbcp.DenyFloorTaken:      "somebody else has it",
	mbcp.DenyInternalError:   "the relay has a fault",
	mbcp.DenyOnlyParticipant: "nobody else is in the session",
	mbcp.DenyRetryAfter:      "you have to wait after talking too long",
	mbcp.DenyListenOnly:      "you may only listen",
	mbcp.DenyNoResources:     "the relay is too busy",
	mcptt.DenyQueueFull:      "the queue is full",
}

var revocations = map[mbcp.RevokeReason]string{
	mbcp.RevokeOnlyParticipant: "nobody else is in the session",
	mbcp.RevokeTooLong:         "you talked too long",
	mbcp.RevokeNoPermission:    "you have no permission",
	mbcp.RevokePreempted:       "somebody with a higher priority needs it",
	mbcp.RevokeOccupiedTooLong: "you held it too long",
	mbcp.RevokeNoResources:     "the relay or its operator needs it",
	mcptt.RevokeByClient:       "a dispatcher has cut you off",
}

var otherNews = map[controller.Cause]string{
	controller.FloorGranted:   "you have the floor",
	controller.FloorIdle:      "the floor is free",
	controller.MediaEnded:     "the talker has gone silent",
	controller.NotQueued:      "you are no longer in the queue",
	controller.NoAnswer:       "the relay does not answer",
	controller.TimeRunningOut: "your time is running out",
	controller.ListenOnly:     "you may only listen",
}

// Describe puts news of the floor in words that suit an error too.
func Describe(news controller.Cause, message mbcp.Message) string {
	switch m := message.(type) {
	case mbcp.Taken:
		return "the floor goes to " + nameOf(m)
	case mbcp.Deny:
		return "the floor was denied: " + cmp.Or(denials[m.Reason], m.String())
	case mbcp.Revoke:
		return "the floor was taken back: " + cmp.Or(revocations[m.Reason], m.String())
	case mbcp.QueueStatus:
		if news == controller.RequestQueued {
			return QueuePosition(m.Position)
		}
	}
	return otherNews[news]
}

// Emergency puts the kind of emergency that a session is in into words.
func Emergency(kind controller.EmergencyKind) string {
	switch kind {
	case controller.FullEmergency:
		return "the session is in an emergency"
	case controller.ImminentPeril:
		return "the session is in imminent peril"
	}
	return "the emergency is over"
}

// QueuePosition puts the position of a Queue Status into words.
func QueuePosition(position uint16) string {
	if position == mbcp.PositionWithheld {
		return "you are in the queue"
	}
	return fmt.Sprintf("you are number %d in the queue", position)
}

// Sentence gives a phrase its capital and full stop. The phrase must begin with an ASCII letter.
func Sentence(phrase string) string { return strings.ToUpper(phrase[:1]) + phrase[1:] + "." }

func nameOf(m mbcp.Taken) string {
	if m.Private {
		return "Anonymous"
	}
	return cmp.Or(m.Nick, m.URI, Unknown)
}

// Clock writes a duration as minutes and seconds, such as 1:05.
func Clock(d time.Duration) string {
	seconds := int(max(d, 0) / time.Second)
	return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
}

// ByteCount writes a size in the unit that suits it.
func ByteCount(n int64) string {
	switch {
	case n < 10<<10:
		return fmt.Sprintf("%d bytes", n)
	case n < 10<<20:
		return fmt.Sprintf("%d KiB", n>>10)
	}
	return fmt.Sprintf("%d MiB", n>>20)
}

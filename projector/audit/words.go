package audit

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// These texts are part of the bundle format. They are not shared with replay, whose wording may change.

// describe returns an entry's kind, what happened, and the cause that was recorded.
func (m *Manifest) describe(it *item) (kind, what, cause string) {
	if what := correctedWords(it); what != "" && !m.firstEdition() {
		if it.Action != nil {
			return string(it.Action.Kind), what, spaced(it.Action.Cause)
		}
		return string(it.Event.Kind), what, spaced(it.Event.Cause)
	}
	if a := it.Action; a != nil {
		return string(a.Kind), describeAction(a), spaced(a.Cause)
	}
	ev := it.Event
	if ev.Packet != nil {
		return string(ev.Kind), fmt.Sprintf("sent packet %d of %d bytes on %s",
			ev.Packet.Seq, ev.Packet.Size, ev.Channel), spaced(it.Fate)
	}
	return string(ev.Kind), describeEvent(ev), spaced(ev.Cause)
}

// correctedWords returns "" for an entry that the first edition describes truly.
func correctedWords(it *item) string {
	ev, a := it.Event, it.Action
	if what := mcpttWords(it); what != "" {
		return what
	}
	switch {
	case a != nil && a.Kind == controller.Deliver: // a later entry says so if it never arrived
		return "a piece of message " + a.MessageID + " was accepted for it"
	case it.fileName != "":
		return describeEvent(ev) + ", under the file name “" + it.fileName + "”"
	case ev != nil && ev.Kind == controller.Update:
		return mediaNews[ev.Cause]
	case ev == nil || ev.Kind != controller.Transport:
	case ev.Call != nil && ev.Cause == controller.Called:
		return ev.Call.From + " called " + ev.Call.To
	case ev.Call != nil && ev.Call.Asked != "":
		return fmt.Sprintf("%s, and the relay refused (SIP status %d)", emergencyRequest(ev.Call), ev.Call.Status)
	case ev.Call != nil:
		return fmt.Sprintf("the call from %s to %s %s (SIP status %d)",
			ev.Call.From, ev.Call.To, callFailure(ev.Cause), ev.Call.Status)
	case ev.Chunk != nil:
		return "message " + ev.Chunk.MessageID + " " + nonDelivery(ev.Cause, "it")
	}
	return ""
}

// mediaNews describes the updates that the relay makes by itself, in which the participant has changed no setting.
var mediaNews = map[controller.Cause]string{
	controller.NoMedia:         "no media had arrived from it",
	controller.ForeignHost:     "no media was arriving from it, and packets from another host were dropped",
	controller.AmbiguousSource: "packets from its host were dropped, since they could have been another call's",
	controller.Undecryptable:   "its packets were dropped, since they were not encrypted with the agreed key",
	controller.MediaRestored:   "its media began to arrive",
	controller.AddressMoved:    "its packets began to come from a new address",
}

func callFailure(cause controller.Cause) string {
	switch cause {
	case controller.Declined:
		return "was declined"
	case controller.Busy:
		return "met a busy line"
	case controller.NoAnswer:
		return "was not answered, or could not be connected"
	case controller.Unreachable:
		return "found no device to ring"
	case controller.Refused:
		return "was refused by the relay, and nobody was rung"
	}
	return "failed: " + spaced(cause)
}

func nonDelivery(cause controller.Cause, whom string) string {
	switch cause {
	case controller.NotConnected:
		return "did not reach " + whom + ": the device was not connected"
	case controller.Declined:
		return "was not taken by " + whom + ": the device answered with an error"
	}
	return "is not known to have reached " + whom + ": " + spaced(cause)
}

func spaced[T ~string](name T) string { return strings.ReplaceAll(string(name), "_", " ") }

func named(uri, nick string) string {
	if nick == "" {
		return uri
	}
	return uri + " (" + nick + ")"
}

var plainEvents = map[controller.EventKind]string{
	controller.Open:       "the session opened",
	controller.Release:    "the session was told to end",
	controller.End:        "the session's release was completed",
	controller.Leave:      "began to leave",
	controller.Left:       "finished leaving",
	controller.ReportIn:   "sent a sender report",
	controller.Transport:  "the relay changed its state",
	controller.Congestion: "the relay asked for the floor back",
	controller.Delayed:    "a decision waited for the journal",
	controller.Resume:     "the relay resumed the session",
}

func describeEvent(ev *controller.Event) string {
	switch m, c := ev.Member, ev.Chunk; {
	case m != nil && ev.Kind == controller.Join:
		return "joined as " + named(m.URI, m.Nick)
	case m != nil && m.Hold:
		return "changed its settings, and is on hold"
	case m != nil:
		return "changed its settings, and is not on hold"
	case c != nil && c.Size == 0:
		return "sent an empty MSRP request"
	case ev.Kind == controller.Transport && ev.Who != "":
		return "its connection changed"
	case c != nil:
		return fmt.Sprintf("sent %d bytes of message %s (%s), from byte %d",
			c.Size, c.MessageID, c.ContentType, c.Offset)
	case ev.Kind == controller.MessageIn:
		return "sent " + describeMessage(ev.Message.Message)
	case ev.Kind == controller.TimerFired:
		return "timer " + strings.ToUpper(string(ev.Timer)) + " ran out"
	case plainEvents[ev.Kind] != "":
		return plainEvents[ev.Kind]
	}
	return spaced(ev.Kind)
}

func describeAction(a *controller.Action) string {
	switch a.Kind {
	case controller.Send:
		return "was sent " + describeMessage(a.Message.Message)
	case controller.FloorChanged:
		return fmt.Sprintf("the floor went from %s to %s", spaced(a.From), spaced(a.To))
	case controller.ParticipantChanged:
		return fmt.Sprintf("went from %s to %s", spaced(a.From), spaced(a.To))
	case controller.SessionChanged:
		return "the session is " + spaced(a.To)
	case controller.Enqueue:
		return fmt.Sprintf("was queued in place %d, at priority %d", a.Position, a.Priority)
	case controller.Dequeue:
		return "left the queue"
	case controller.Discard:
		return "its input changed nothing"
	case controller.Deliver:
		return "was sent a piece of message " + a.MessageID
	case controller.Abort:
		return "was sent no more of message " + a.MessageID
	case controller.Respond:
		return "its message was answered with " + strconv.Itoa(a.Status)
	}
	return spaced(a.Kind)
}

func describeMessage(message mbcp.Message) string {
	switch m := message.(type) {
	case mbcp.Request:
		return "Request"
	case mbcp.Granted:
		return fmt.Sprintf("Granted, for %d s", m.StopTalking)
	case mbcp.Taken:
		return "Taken, by " + named(m.URI, m.Nick)
	case mbcp.Deny:
		return fmt.Sprintf("Deny, reason %d", m.Reason)
	case mbcp.Release:
		return "Release"
	case mbcp.Idle:
		return "Idle"
	case mbcp.Revoke:
		return fmt.Sprintf("Revoke, reason %d", m.Reason)
	case mbcp.QueueStatus:
		return fmt.Sprintf("Queue Status, place %d", m.Position)
	case mbcp.QueueStatusRequest:
		return "Queue Status Request"
	case mbcp.Ack:
		return "Ack"
	case mbcp.Connect:
		return "Connect"
	case mbcp.Disconnect:
		return "Disconnect"
	}
	return "a floor message"
}

// visible spells out the characters that would hide, reorder or break up the text around them.
func visible(text string) string {
	var b strings.Builder
	for _, r := range strings.ToValidUTF8(text, "\uFFFD") {
		if unicode.IsControl(r) || r >= 0x2028 && r <= 0x202E || r >= 0x2066 && r <= 0x2069 ||
			r == 0x200E || r == 0x200F || r == 0x061C {
			fmt.Fprintf(&b, `\u%04x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

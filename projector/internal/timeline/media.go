package timeline

import (
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audio"
)

const (
	usualPacket = 20 * time.Millisecond
	// A longer pause between two packets is silence, not the length of a packet.
	longestPacket = 200 * time.Millisecond
)

// voice follows the first RTP stream of an attempt.
type voice struct {
	at   controller.Time // of the last packet
	ssrc uint32
	losses
	refused     time.Duration // speech that went no further than the relay
	heard       bool          // by anyone
	unheard     bool          // some of it was relayed to nobody
	refusedSpan int           // the growing span of media without the floor: its index in Attempt.Spans plus 1
}

// take returns how much speech a packet holds. Only for G.711 does its size say so.
func (v *voice) take(p *controller.Packet, at controller.Time) time.Duration {
	length := usualPacket
	pause := at.Sub(v.at)
	if _, g711 := audio.LawOf(p.PayloadType); g711 {
		length = time.Duration(p.Size) * time.Second / audio.Rate
	} else if pause <= longestPacket {
		length = pause
	}
	if v.at == 0 || v.ssrc != p.SSRC {
		v.ssrc = p.SSRC
		v.restart(p.Seq)
	}
	v.losses.take(p.Seq)
	v.at = at
	return length
}

func (v *voice) caveat() string {
	if v.unheard && !v.heard {
		return ", but nobody could hear"
	}
	return ""
}

func (b *Builder) onPacket(e *journal.Entry) {
	ev, fate := e.Event, e.Fate
	s := b.participant(ev.Who, ev.Floor)
	if s == nil || fate == controller.KeepAlive {
		return
	}
	a := s.open
	if s.floor.holder == s {
		a.sent = true
	} else if fate == controller.Relayed || fate == controller.Buffered {
		return // it grants itself the floor, and the actions that follow say so
	} else {
		a = b.withoutFloor(s, fate)
	}
	if ev.Channel != controller.RTP {
		b.tally(a, ev.Channel+" "+string(fate), fate, describeStream(ev.Channel))
		return
	}
	name := string(fate)
	describe := describeSpeech
	if fate == controller.Relayed && e.Listeners == 0 {
		name = "no listener"
		describe = describeNoListener
		a.voice.unheard = true
	} else if fate == controller.Relayed {
		a.voice.heard = true
	}
	missing := a.voice.missing
	length := a.voice.take(ev.Packet, b.now)
	b.tally(a, name, fate, describe).length += length
	if fate != controller.Relayed && fate != controller.Buffered {
		a.voice.refused += length
	}
	if a.voice.missing > missing {
		b.tally(a, "missing", "", a.describeMissing)
	}
}

func describeSpeech(t *tally) string {
	speech := fmt.Sprintf("%s of speech (%s)", Length(t.length), Count(t.count, "packet"))
	switch t.Cause {
	case controller.Relayed:
		return speech + " was relayed."
	case controller.Buffered:
		return speech + " went through the buffer, since nobody had joined when the burst began."
	}
	return speech + " was not relayed: " + refusal(t.Cause) + "."
}

func describeNoListener(t *tally) string {
	return fmt.Sprintf(
		"%s of speech (%s) went to nobody: every listener was on hold, out of reach or not meant to hear it.",
		Length(t.length), Count(t.count, "packet"))
}

func describeStream(channel string) func(*tally) string {
	return func(t *tally) string {
		return fmt.Sprintf("The stream %q carried %s: %s.", channel, Count(t.count, "packet"), refusal(t.Cause))
	}
}

func (a *Attempt) describeMissing(*tally) string {
	if a.voice.missing == 0 {
		return "" // they were only out of order
	}
	return Count(a.voice.missing, "packet") + " of this burst never reached the journal, going by the sequence numbers."
}

// refusal describes why media went no further.
func refusal(cause controller.Cause) string {
	switch cause {
	case controller.Late:
		return "it came just after the burst had ended"
	case controller.Stale:
		return "the relay was overloaded, and it had waited too long to be played"
	case controller.NoPermission:
		return "it was sent without the floor"
	case controller.Penalty:
		return "it was sent during the penalty"
	case controller.BufferFull:
		return "nobody could hear it yet and the buffer was full"
	case controller.SegmentSpent:
		return "it was more than may be sent before anyone has joined"
	case controller.NotInSession:
		return "the sender was no longer on this floor"
	case controller.SessionReleased:
		return "the session had ended"
	case controller.TooManyOpen:
		return "too many messages were under way at once"
	case controller.TooLarge:
		return "it was larger than that handset takes"
	case controller.UnwantedType:
		return "that handset does not take messages of its type"
	case controller.OnHold:
		return "that handset was on hold"
	case controller.Preempting:
		return "that handset was waiting to pre-empt the sender"
	case controller.NobodyJoined:
		return "no listener for the voice came in time"
	case controller.TooSlow:
		return "that handset was too slow to take it"
	case controller.NotConnected:
		return "that handset was not connected"
	case controller.Declined:
		return "that handset declined it"
	case controller.ParticipantLeft:
		return "the sender or that recipient had left"
	}
	return plain(cause)
}

// withoutFloor adds a span for refused media, and returns the attempt that it belongs to: the one that the
// media continues, or else a new one.
func (b *Builder) withoutFloor(s *participantState, cause controller.Cause) *Attempt {
	a := s.open
	switch {
	case a != nil:
	case cause == controller.Penalty && s.burst != nil:
		a = s.burst
	case s.last != nil && b.now.Sub(s.last.To) <= repeatWindow:
		a = s.last
	default:
		a = b.begin(s, Unheard)
		a.reason = refusal(cause)
	}
	if i := a.voice.refusedSpan - 1; i >= 0 && b.now.Sub(a.Spans[i].To) <= repeatWindow {
		a.Spans[i].To = b.now
	} else {
		a.Spans = append(a.Spans, Span{Kind: SpanUnheard, From: b.now, To: b.now})
		a.voice.refusedSpan = len(a.Spans)
	}
	s.refused = a
	return a
}

// onMessageFate follows MSRP: the response to a sender, or an abort for one recipient.
func (b *Builder) onMessageFate(s *participantState, action *controller.Action) {
	chunk := b.event.Chunk
	cause := action.Cause
	switch {
	case action.Kind == controller.Abort:
		b.undelivered(s, cause, action.MessageID)
	case chunk == nil || cause == controller.KeepAlive:
	case cause != controller.Relayed:
		b.tally(b.withoutFloor(s, cause), "chunk "+string(cause), cause, func(t *tally) string {
			return fmt.Sprintf("The relay refused %s: %s.", Count(t.count, "message chunk"), refusal(cause))
		})
	case s.floor.holder == s:
		s.open.sent = true
		if chunk.End == controller.ChunkComplete {
			b.tally(s.open, "messages", cause, func(t *tally) string {
				return "The relay passed on " + Count(t.count, "message") + "."
			})
		}
	}
}

func (b *Builder) undelivered(recipient *participantState, cause controller.Cause, messageID string) {
	sender := recipient.floor.holder
	if sender == nil || sender == recipient {
		return
	}
	sender.open.sent = true
	b.tally(sender.open, "abort "+recipient.ID+" "+string(cause), cause, func(t *tally) string {
		what := fmt.Sprintf("The message %q", messageID)
		if t.count > 1 {
			what += " and " + Count(t.count-1, "other")
		}
		return fmt.Sprintf("%s did not reach %s whole: %s.", what, recipient.Name(), refusal(cause))
	})
}

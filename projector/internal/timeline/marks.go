package timeline

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func (b *Builder) mark(kind MarkKind, label string, from controller.Time, cause controller.Cause, text string) *Mark {
	m := &Mark{
		Kind:      kind,
		Label:     label,
		To:        b.now,
		Statement: Statement{At: from, Text: text, Cause: cause, Entries: cite(b.seq)},
	}
	b.timeline.Marks = append(b.timeline.Marks, m)
	return m
}

// Timers that only repeat a message are left out.
var timerMeanings = map[controller.Timer]string{
	controller.T1:      "no voice arrived in time",
	controller.T2:      "the talker's time was up",
	controller.T3:      "the time allowed for finishing was up",
	controller.T4:      "the floor had been idle for too long",
	controller.T9:      "a penalty was over",
	controller.T12:     "the handset might ask again",
	controller.T17:     "the user was warned that time was running out",
	controller.T18:     "the holder's time was up",
	controller.T19:     "no message was begun in time",
	controller.TBuffer: "nobody who could hear the early media joined in time",
}

func (b *Builder) onTimer(ev *controller.Event) {
	meaning, matters := timerMeanings[ev.Timer]
	if !matters {
		return
	}
	name := strings.ToUpper(string(ev.Timer))
	whose := ""
	if f := b.floors[ev.Floor]; b.people[ev.Who] != nil {
		whose = " for " + b.people[ev.Who].Name()
	} else if f != nil && f.holder != nil {
		whose = " for " + f.holder.Name()
	}
	b.mark(MarkTimer, name, b.now, "", fmt.Sprintf("Timer %s ran out%s: %s.", name, whose, meaning))
}

func (b *Builder) onTransport(ev *controller.Event) {
	if ev.Cause == controller.RelayStopped && b.stopped == nil {
		b.stopped = b.mark(MarkOutage, "stopped", b.now, ev.Cause,
			"The relay was stopped, and none has carried on with this session since.")
		b.stopped.Open = true
	} else if s := b.participant(ev.Who, ev.Floor); s != nil && ev.Chunk != nil {
		b.undelivered(s, ev.Cause, ev.Chunk.MessageID)
	}
}

// A shorter delay is in the journal too, but nobody could have noticed it.
const noticeableDelay = 100 * time.Millisecond

func (b *Builder) onGap(ev *controller.Event) {
	from := min(max(ev.Gap.From, b.timeline.Opened), b.now)
	length := Length(b.now.Sub(from))
	var m *Mark
	if ev.Kind == controller.Delayed {
		if b.now.Sub(from) < noticeableDelay {
			return
		}
		m = b.mark(MarkDelay, "slow", from, "",
			"The journal was slow to write, so the relay's answers went out up to "+length+" late.")
	} else if b.stopped != nil {
		m = b.stopped
		m.Entries.add(b.seq)
		m.To = b.now
		m.Open = false
		m.Cause = ev.Cause
		b.stopped = nil
		m.Label, m.Text = outage(ev, Length(b.now.Sub(m.At)))
	} else {
		label, text := outage(ev, length)
		m = b.mark(MarkOutage, label, from, ev.Cause, text)
	}
	for _, p := range b.people {
		for _, s := range p.byFloor {
			if a := cmp.Or(s.open, s.last); a != nil && (a == s.open || m.Kind == MarkDelay && a.To >= from) {
				a.Statements = append(a.Statements, &Statement{
					At:      max(m.At, a.From),
					Text:    m.Text,
					Cause:   m.Cause,
					Entries: m.Entries,
				})
			}
		}
	}
}

// outage describes a Resume. A relay that dies leaves only the time of its last write, hence "up to".
func outage(ev *controller.Event, length string) (label, text string) {
	next := "another relay"
	if ev.Gap.Node != "" {
		next = fmt.Sprintf("the relay %q", ev.Gap.Node)
	}
	switch ev.Cause {
	case controller.Takeover:
		text = fmt.Sprintf("The relay was failing over for up to %s, until %s took over.", length, next)
	case controller.Handover:
		text = fmt.Sprintf("The relay was handing over for %s, until %s carried on.", length, next)
	case controller.Crash:
		text = fmt.Sprintf("The relay was down for up to %s after a crash.", length)
	case controller.Restart:
		text = fmt.Sprintf("The relay was down for %s while it was restarted.", length)
	case controller.Stall:
		return "stall", fmt.Sprintf("The relay stood still for %s. What handsets sent in that time was late or lost.",
			length)
	case controller.JournalOutage:
		text = fmt.Sprintf("The relay was out of service for %s, because it could not write its journal.", length)
	default:
		text = fmt.Sprintf("The relay was down for %s.", length)
	}
	return cmp.Or(plain(ev.Cause), "outage"), text + " Nothing that handsets sent in that time was relayed or recorded."
}

func (b *Builder) onSessionChanged(a *controller.Action) {
	if a.To != controller.Ended {
		return
	}
	text := "The session ended."
	switch a.Cause {
	case controller.ByOperator:
		text = "An operator ended the session."
	case controller.Inactivity:
		text = "The session ended, because nobody had talked for " + Length(b.timers("").T4.Value()) + " (T4)."
	case controller.TooFewLeft:
		text = "The session ended, because its callers had hung up."
	case controller.NobodyJoined:
		text = "The session ended, because nobody who was called had answered."
	case controller.Fault:
		text = "A fault in the relay ended the session."
	}
	b.timeline.Ended = true
	b.mark(MarkEnd, "end", b.now, a.Cause, text)
	for _, p := range b.people {
		closeSpans(p.Present, b.now)
		for _, s := range p.byFloor {
			b.closeOnDeparture(s)
			b.abandon(s, a.Cause, text)
		}
	}
}

// abandon ends an attempt that the session did not live to settle, as after a fault.
func (b *Builder) abandon(s *participantState, cause controller.Cause, text string) {
	a := s.open
	if a == nil {
		return
	}
	a.Outcome = Withdrawn
	a.reason = "the session ended"
	if s.floor.holder == s {
		a.Outcome = CutOff
	}
	b.endSpans(a)
	b.say(a, cause, "%s", text)
}

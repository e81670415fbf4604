package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Requests this close together, and answered alike, are one attempt: a handset repeats its
// Request every second, and an impatient user presses again.
const repeatWindow = 2500 * time.Millisecond

func (b *Builder) begin(s *participantState, outcome Outcome) *Attempt {
	a := &Attempt{
		Person: s.index, Who: s.ID, Floor: s.floor.id, From: b.now, To: b.now, Outcome: outcome, Spans: []Span{},
	}
	b.timeline.Attempts = append(b.timeline.Attempts, a)
	s.last = a
	return a
}

// recent returns the participant's last attempt if it has only just come to that outcome.
func (b *Builder) recent(s *participantState, outcome Outcome) *Attempt {
	if a := s.last; a != nil && a.Outcome == outcome && b.now.Sub(a.To) <= repeatWindow {
		return a
	}
	return nil
}

// say adds a statement to an attempt, and cites the current entry and the event that led to it.
func (b *Builder) say(a *Attempt, cause controller.Cause, format string, args ...any) {
	statement := &Statement{
		At:      b.now,
		Text:    fmt.Sprintf(format, args...),
		Cause:   cause,
		Entries: cite(b.eventSeq, b.seq),
	}
	a.Statements = append(a.Statements, statement)
	a.To = b.now
}

// tally is a statement about something that happens many times, worded once the count is known.
type tally struct {
	*Statement
	count    int
	length   time.Duration
	describe func(*tally) string
}

// tally counts the present entry towards the attempt's statement of that name.
func (b *Builder) tally(a *Attempt, name string, cause controller.Cause, describe func(*tally) string) *tally {
	t := a.tallies[name]
	if t == nil {
		t = &tally{Statement: &Statement{At: b.now, Cause: cause}, describe: describe}
		if a.tallies == nil {
			a.tallies = map[string]*tally{}
		}
		a.tallies[name] = t
		a.Statements = append(a.Statements, t.Statement)
	}
	if b.event.Kind == controller.PacketIn && t.count > 0 {
		t.Entries[len(t.Entries)-1][1] = b.seq // packets are cited from the first to the last
	} else {
		t.Entries.add(b.eventSeq)
		t.Entries.add(b.seq)
	}
	t.count++
	a.To = b.now
	return t
}

func (b *Builder) repeated(a *Attempt) {
	b.tally(a, "repeat", controller.RepeatedRequest, func(t *tally) string {
		return fmt.Sprintf("The request came again %s, which changed nothing.", times(t.count))
	})
}

func (b *Builder) startSpan(a *Attempt, kind SpanKind) {
	b.endSpans(a)
	a.Spans = append(a.Spans, Span{Kind: kind, From: b.now, Open: true})
}

func (b *Builder) endSpans(a *Attempt) {
	if closeSpans(a.Spans, b.now) {
		a.To = b.now
	}
}

func (b *Builder) markDenied(a *Attempt) {
	a.Spans = append(a.Spans, Span{Kind: SpanDenied, From: b.now, To: b.now})
}

func closeSpans(spans []Span, at controller.Time) (found bool) {
	found = stretchOpenSpans(spans, at)
	for i := range spans {
		spans[i].Open = false
	}
	return found
}

func stretchOpenSpans(spans []Span, to controller.Time) (found bool) {
	for i := range spans {
		if spans[i].Open {
			spans[i].To = to
			found = true
		}
	}
	return found
}

// since returns when the attempt first came to do something, or else when it began.
func (a *Attempt) since(kind SpanKind) controller.Time {
	if i := slices.IndexFunc(a.Spans, func(s Span) bool { return s.Kind == kind }); i >= 0 {
		return a.Spans[i].From
	}
	return a.From
}

func (a *Attempt) spent(kinds ...SpanKind) (total time.Duration, found bool) {
	for _, s := range a.Spans {
		if slices.Contains(kinds, s.Kind) {
			total += s.To.Sub(s.From)
			found = true
		}
	}
	return total, found
}

func (a *Attempt) finish(totals *Totals) {
	for _, t := range a.tallies {
		t.Text = t.describe(t)
	}
	a.Statements = slices.DeleteFunc(a.Statements, func(s *Statement) bool { return s.Text == "" })
	slices.SortStableFunc(a.Statements, func(a, b *Statement) int { return cmp.Compare(a.At, b.At) })
	held, _ := a.spent(SpanTalking, SpanRevoked)
	waited, didWait := a.spent(SpanWaiting)
	a.Headline = a.headline(Length(held))
	if a.voice.refused > 0 && a.Outcome != Unheard {
		a.Headline += ", with " + Length(a.voice.refused) + " of speech not relayed"
	}
	if didWait && a.Outcome != Waiting {
		a.Headline = "Waited " + Length(waited) + ", then " + string(a.Headline[0]|0x20) + a.Headline[1:]
	}
	totals.Attempts++
	totals.Talked = plusSeconds(totals.Talked, held)
	totals.Waited = plusSeconds(totals.Waited, waited)
	if didWait {
		totals.Waits++
	}
	switch a.Outcome {
	case Denied:
		totals.Denials++
	case CutOff:
		totals.CutOff++
	}
	a.tallies = nil
	a.behind = nil
	a.against = nil
}

// plusSeconds keeps to whole microseconds, so that a total prints without a tail of rounding.
func plusSeconds(seconds float64, d time.Duration) float64 {
	return float64(int64(seconds*1e6+0.5)+d.Microseconds()) / 1e6
}

func (a *Attempt) headline(held string) string {
	switch a.Outcome {
	case Talked:
		return "Had the floor for " + held + a.voice.caveat()
	case Talking:
		return "Has the floor, for " + held + " so far"
	case Waiting:
		return "Is waiting for the floor"
	case Silent:
		if _, cameAfter := a.spent(SpanUnheard); cameAfter {
			return "Got the floor, but did not have it when the handset sent"
		}
		return "Got the floor, but nothing came from the handset"
	case CutOff:
		return "Cut off after " + held + ": " + a.reason
	case Denied:
		return "Denied: " + a.reason
	case Withdrawn:
		return "Never got the floor: " + a.reason
	case Unheard:
		return "Not heard: " + a.reason
	}
	return "Got no answer: " + a.reason
}

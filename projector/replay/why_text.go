package replay

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/timeline"
)

// Why explains each attempt of the one participant in the options, or the attempt nearest to At.
func Why(w io.Writer, src journal.Source, id string, options Options) error {
	a, readErr := ask(src, id, options)
	if a == nil {
		return readErr
	}
	p := &printer{out: bufio.NewWriter(w)}
	for _, person := range a.People {
		p.printf("%s, %s, in session %s: %s.", person.Name(), person.URI, id, describeTotals(person.Totals))
	}
	p.calls(a)
	if len(a.Findings) > 0 && options.At.set {
		p.printf("")
		p.printf("%s  The time asked about", a.clock.full(a.At))
		p.statements(a.Findings, a.clock)
	}
	for _, attempt := range a.Attempts {
		p.printf("")
		if off := a.distance(attempt); options.At.set && off > 0 {
			relation := "ended %s earlier"
			if attempt.From > a.At {
				relation = "began %s later"
			}
			p.printf("The attempt nearest to %s "+relation+":", a.clock.time(a.At), timeline.Length(off))
		}
		p.printf("%s  %s%s", a.clock.full(attempt.From), attempt.Headline, onFloor(attempt.Floor))
		p.statements(attempt.Statements, a.clock)
	}
	if len(a.Emergencies) > 0 {
		p.printf("")
		p.printf("Emergencies in this session:")
		for _, change := range a.Emergencies {
			p.printf("%s  %s [%v]", a.clock.full(change.At), change.Text, change.Entries)
		}
	}
	if len(a.Findings) > 0 && !options.At.set {
		p.printf("")
		p.printf("Any request made during these outages is not on record:")
		for _, outage := range a.Findings {
			p.printf("%s  %s [%v]", a.clock.full(outage.At), outage.Text, outage.Entries)
		}
	}
	if readErr != nil {
		p.printf("")
		p.printf("This is as far as the journal can be read: entry %d, at %s.",
			a.timeline.Entries, a.clock.full(a.timeline.Until))
	}
	return errors.Join(readErr, p.out.Flush())
}

// WhyJSON is Why as one object: session, participants, findings and attempts.
func WhyJSON(w io.Writer, src journal.Source, id string, options Options) error {
	a, readErr := ask(src, id, options)
	if a == nil {
		return readErr
	}
	return errors.Join(readErr, json.NewEncoder(w).Encode(a))
}

func describeTotals(t timeline.Totals) string {
	if t.Attempts == 0 {
		return "no request for the floor is recorded"
	}
	parts := []string{timeline.Count(t.Attempts, "attempt"), "never had the floor"}
	if t.Talked > 0 {
		parts[1] = "had the floor for " + seconds(t.Talked)
	}
	if t.Waits > 0 {
		parts = append(parts, timeline.Count(t.Waits, "wait")+" of "+seconds(t.Waited)+" in all")
	}
	if t.Denials > 0 {
		parts = append(parts, timeline.Count(t.Denials, "denial"))
	}
	if t.CutOff > 0 {
		parts = append(parts, timeline.Count(t.CutOff, "burst")+" cut off")
	}
	return strings.Join(parts, ", ")
}

func seconds(s float64) string { return timeline.Length(time.Duration(s * float64(time.Second))) }

func onFloor(id string) string {
	if id == "" {
		return ""
	}
	return fmt.Sprintf(" (on the floor %q)", id)
}

func (p *printer) statements(all []*timeline.Statement, c clock) {
	for _, s := range all {
		if len(s.Entries) == 0 {
			p.printf("  %s  %s", c.time(s.At), s.Text)
		} else {
			p.printf("  %s  %s [%v]", c.time(s.At), s.Text, s.Entries)
		}
	}
}

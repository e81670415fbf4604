package replay

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/timeline"
)

// explanation is the answer for a session, or for a group.
type explanation interface{ print(*printer) }

func explain(src journal.Source, name string, options Options) (explanation, error) {
	if len(options.Participants) != 1 {
		return nil, &controller.FieldError{Field: "participant", Problem: "one id, URI or nickname is required"}
	}
	options.From = Moment{}
	if isSession(src, name, &options) {
		a, err := ask(src, name, options)
		if a == nil {
			return nil, err
		}
		return a, err
	}
	a, err := askGroup(src, name, options)
	if a == nil {
		return nil, err
	}
	return a, err
}

// Why explains each attempt of the one participant in the options, or those at or nearest to At. With a Catalog,
// id may name a group: the answer is then across its sessions and the calls to it that were refused.
func Why(w io.Writer, src journal.Source, id string, options Options) error {
	a, readErr := explain(src, id, options)
	if a == nil {
		return readErr
	}
	p := &printer{out: bufio.NewWriter(w)}
	a.print(p)
	return errors.Join(readErr, p.out.Flush())
}

func (a *answer) print(p *printer) {
	where := a.Session
	if a.Until != 0 {
		where += fmt.Sprintf(", within %.0f minutes of that time", reach.Minutes())
	}
	for _, person := range a.People {
		p.printf("%s, %s, in session %s: %s.", person.Name(), person.URI, where, describeTotals(person.Totals))
	}
	p.calls(a)
	if len(a.Findings) > 0 && a.timed {
		p.printf("")
		p.printf("%s  The time asked about", a.clock.full(a.At))
		p.statements(a.Findings, a.clock)
	}
	for _, attempt := range a.Attempts {
		p.printf("")
		if off := a.distance(attempt); a.timed && off > 0 {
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
		p.dated(a.Emergencies, a.clock)
	}
	if len(a.Findings) > 0 && !a.timed {
		p.printf("")
		p.printf("Any request made during these outages is not on record:")
		p.dated(a.Findings, a.clock)
	}
	if a.Error != "" {
		p.printf("")
		p.printf("This is as far as the journal can be read: entry %d, at %s.",
			a.timeline.Entries, a.clock.full(a.timeline.Until))
	}
}

// WhyJSON is Why as one object: session, participants, findings and attempts.
// For a group it has group, findings, calls, and such an object for each of its sessions.
func WhyJSON(w io.Writer, src journal.Source, id string, options Options) error {
	a, readErr := explain(src, id, options)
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
		p.printf("  %s  %s", c.time(s.At), cited(s))
	}
}

// dated is for statements that stand under no heading with a date.
func (p *printer) dated(all []*timeline.Statement, c clock) {
	for _, s := range all {
		p.printf("%s  %s", c.full(s.At), cited(s))
	}
}

func cited(s *timeline.Statement) string {
	if len(s.Entries) == 0 {
		return s.Text
	}
	return fmt.Sprintf("%s [%v]", s.Text, s.Entries)
}

package projector

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Difference is an event that today's rules answer otherwise than the journal records.
// The record is what was really sent.
type Difference struct {
	Seq      uint64          `json:"seq"` // of the event
	At       controller.Time `json:"at"`
	Recorded []string        `json:"recorded"`
	Today    []string        `json:"today"`
}

// One difference tends to cause more, so only the first ones are kept.
const maxDifferences = 100

// Differences returns the first differences so far, and how many there are in all.
// Call it between steps: after an event's last action.
func (s *Session) Differences() (first []Difference, total int) {
	s.check.compare(&s.outcome)
	return s.check.differences, s.check.total
}

// check gathers what the journal records for one event.
type check struct {
	seq       uint64 // 0 once the event has been compared
	at        controller.Time
	fate      controller.Cause
	listeners int
	recorded  []controller.Action
	panicked  string

	differences []Difference
	total       int
}

func (c *check) begin(e *journal.Entry) {
	c.seq = e.Seq
	c.at = e.At
	c.fate = e.Fate
	c.listeners = e.Listeners
	c.recorded = c.recorded[:0]
	c.panicked = ""
}

// compare notes a Difference if the record of the last event is not what today's rules made of it.
func (c *check) compare(today *controller.Outcome) {
	seq := c.seq
	c.seq = 0
	sameFate := c.fate == "" || c.fate == today.Fate && c.listeners == len(today.Listeners)
	if seq == 0 || sameFate && c.panicked == "" && slices.Equal(c.recorded, today.Actions) {
		return
	}
	c.total++
	if c.total > maxDifferences {
		return
	}
	d := Difference{
		Seq:      seq,
		At:       c.at,
		Recorded: describe(c.fate, c.listeners, c.recorded),
		Today:    describe(today.Fate, len(today.Listeners), today.Actions),
	}
	if c.panicked != "" {
		d.Today = []string{fmt.Sprintf("the reducer fails: %q", c.panicked)}
	}
	c.differences = append(c.differences, d)
}

func describe(fate controller.Cause, listeners int, actions []controller.Action) []string {
	lines := []string{}
	if fate != "" {
		lines = append(lines, fmt.Sprintf("%s, to %d", fate, listeners))
	}
	for _, a := range actions {
		lines = append(lines, a.String())
	}
	return lines
}

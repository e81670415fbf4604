package timeline

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// This file is for a timeline of only a part of its session.

// onRestated takes someone who was present already where the reading starts. No entry that is read shows the join.
func (b *Builder) onRestated(p *Person, m *controller.Member) {
	p.Present[len(p.Present)-1].Entries = nil
	if m.MediaFault != "" {
		text := fmt.Sprintf("The relay had found earlier that the media of %s was failing: %s.",
			p.Name(), plain(m.MediaFault))
		p.Media = append(p.Media, &Statement{At: b.now, Text: text, Cause: m.MediaFault, Entries: Citation{}})
	}
}

// Awaits reports whether an attempt that began by some time is still waiting for the floor, or holding it.
func (b *Builder) Awaits(by controller.Time) bool {
	began := func(s *participantState) bool { return s != nil && s.open != nil && s.open.From <= by }
	for _, f := range b.floors {
		if began(f.holder) || slices.ContainsFunc(f.queue, began) {
			return true
		}
	}
	return false
}

// keepPart leaves out what lies wholly outside From and To. An attempt that reaches into them stays whole.
func (b *Builder) keepPart() {
	s := &b.timeline
	edge := min(b.From, b.now) // what is still going on ends at the last entry
	s.Attempts = slices.DeleteFunc(s.Attempts, func(a *Attempt) bool {
		goesOn := slices.ContainsFunc(a.Spans, func(span Span) bool { return span.Open })
		return a.To < b.From && !goesOn || b.To != 0 && a.From > b.To
	})
	s.Marks = slices.DeleteFunc(s.Marks, func(m *Mark) bool { return m.To < edge && !m.Open })
	s.Floors = floorsSince(s.Floors, edge)

	everyone := s.People
	attempted := map[*Person]bool{}
	for _, a := range s.Attempts {
		attempted[everyone[a.Person]] = true
	}
	s.People = []*Person{}
	for _, p := range everyone {
		p.Present = slices.DeleteFunc(p.Present, func(span Span) bool { return span.To < b.From && !span.Open })
		if len(p.Present) > 0 {
			p.Present[0].From = max(p.Present[0].From, edge)
		}
		if len(p.Present) > 0 || attempted[p] {
			p.index = len(s.People)
			s.People = append(s.People, p)
		}
	}
	for _, a := range s.Attempts {
		a.Person = everyone[a.Person].index
	}
}

// floorsSince returns the changes from a time on, after one for each floor that was not idle then.
func floorsSince(changes []FloorChange, from controller.Time) []FloorChange {
	kept := []FloorChange{}
	for _, change := range changes {
		if change.At < from {
			kept = slices.DeleteFunc(kept, func(earlier FloorChange) bool { return earlier.Floor == change.Floor })
			if change.State == controller.Idle {
				continue
			}
			change.At = from
		}
		kept = append(kept, change)
	}
	return kept
}

package replay

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"io"

	"github.com/talkstick/talkstick/journal"
)

// maxHypothetical attempts are enough to see where a change leads. Later ones are ever less likely.
const maxHypothetical = 8

// Text reruns a session under the changes. It writes the first decision that differs, and then
// what would follow if everyone still did just what they did. Of the options it heeds only Zone.
func (c Changes) Text(w io.Writer, src journal.Source, id string, options Options) error {
	result, readErr := c.compare(src, id)
	if result == nil {
		return readErr
	}
	p := &printer{out: bufio.NewWriter(w)}
	if result.RulesDiffer {
		p.printf("Today's rules differ from the record even without these changes; replay shows where.\n")
	}
	if result.Differs {
		p.firstDifference(result, clock{options.Zone})
		p.hypothetical(result, clock{options.Zone})
	} else {
		p.printf("With these changes, every decision in session %s would have been the same.", id)
	}
	return errors.Join(readErr, p.out.Flush())
}

// JSON is Text as one object: differs, at, recorded and hypothetical.
func (c Changes) JSON(w io.Writer, src journal.Source, id string, _ Options) error {
	result, readErr := c.compare(src, id)
	if result == nil {
		return readErr
	}
	return errors.Join(readErr, json.NewEncoder(w).Encode(result))
}

func (p *printer) firstDifference(result *comparison, c clock) {
	const nothing = "Nothing is decided at that moment."
	p.opened = result.Recorded.timeline.Opened
	p.printf("The first decision that differs is at %s, %s into session %s.",
		c.full(result.At), p.offset(result.At), result.Session)
	if d := result.Recorded.Decision; d != nil {
		p.printf("  Recorded:          %s [entry %d]", result.Recorded.Explanation, d.Seq)
	} else {
		p.printf("  Recorded:          %s", nothing)
	}
	p.printf("  With the changes:  %s\n", cmp.Or(result.Hypothetical.Explanation, nothing))
}

func (p *printer) hypothetical(result *comparison, c clock) {
	p.printf("All that follows is hypothetical. It assumes that everyone pressed, spoke and let go just as they did,")
	p.printf("though they would have heard other answers.\n")
	would := result.Hypothetical.timeline
	count := 0
	for _, a := range would.Attempts {
		if a.To < result.At {
			continue
		}
		count++
		if count <= maxHypothetical {
			p.printf("  %s  %s: %s%s", c.time(a.From), would.People[a.Person].Name(), a.Headline, onFloor(a.Floor))
		}
	}
	if count > maxHypothetical {
		p.printf("  and %d more", count-maxHypothetical)
	}
	for i, person := range result.Recorded.People {
		if i < len(would.People) && would.People[i].ID == person.ID && would.People[i].Totals != person.Totals {
			p.printf("")
			p.printf("  %s", person.Name())
			p.printf("    recorded:      %s", describeTotals(person.Totals))
			p.printf("    hypothetical:  %s", describeTotals(would.People[i].Totals))
		}
	}
}

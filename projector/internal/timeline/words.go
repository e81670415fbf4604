package timeline

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Citation lists entries, as runs of first and last.
type Citation [][2]uint64

// A handset that never stops asking must not make a statement endless.
const maxRuns = 6

func cite(entries ...uint64) (c Citation) {
	for _, seq := range entries {
		c.add(seq)
	}
	return c
}

func (c *Citation) add(seq uint64) {
	if n := len(*c); n == maxRuns || n > 0 && seq >= (*c)[n-1][0] && seq <= (*c)[n-1][1]+1 {
		(*c)[n-1][1] = max(seq, (*c)[n-1][1])
		return
	}
	*c = append(*c, [2]uint64{seq, seq})
}

func (c Citation) String() string {
	runs := make([]string, len(c))
	for i, run := range c {
		runs[i] = strconv.FormatUint(run[0], 10)
		if run[1] > run[0] {
			runs[i] += "-" + strconv.FormatUint(run[1], 10)
		}
	}
	if len(c) == 1 && c[0][0] == c[0][1] {
		return "entry " + runs[0]
	}
	return "entries " + strings.Join(runs, ", ")
}

// Name always holds the id, since anyone may choose any nickname.
func (p *Person) Name() string {
	if p.Nick == "" || p.Nick == p.ID {
		return Printable(p.ID)
	}
	return Printable(p.Nick + " (" + p.ID + ")")
}

// Printable escapes whatever a terminal would act on, or that would reorder the text around it.
func Printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if strconv.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// Length describes a duration as finely as a listener would care about.
func Length(d time.Duration) string {
	switch {
	case d < 0:
		return Length(0)
	case d < 999500*time.Microsecond:
		return fmt.Sprintf("%d ms", d.Round(time.Millisecond).Milliseconds())
	case d < 59950*time.Millisecond:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	d = d.Round(time.Second)
	if d < time.Hour {
		return fmt.Sprintf("%d min %d s", d/time.Minute, d%time.Minute/time.Second)
	}
	return fmt.Sprintf("%d h %d min", d/time.Hour, d%time.Hour/time.Minute)
}

// Count gives a number with its noun, such as "2 denials".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func spelled(n int) string {
	words := [...]string{"none", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}
	if n < len(words) {
		return words[n]
	}
	return strconv.Itoa(n)
}

func times(n int) string {
	switch n {
	case 1:
		return "once"
	case 2:
		return "twice"
	}
	return spelled(n) + " times"
}

// series joins items as a sentence does, and counts those beyond the first few.
func series(items []string) string {
	const most = 4
	if len(items) > most {
		items = append(items[:most-1:most-1], fmt.Sprintf("%d more", len(items)-most+1))
	}
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

func rank(p mbcp.Priority) string {
	return [...]string{"listen-only", "normal", "high", "pre-emptive"}[min(p, mbcp.PriorityPreemptive)] + " priority"
}

// plain describes a cause that has no sentence here, such as one that a later version records.
func plain[T ~string](cause T) string { return Printable(strings.ReplaceAll(string(cause), "_", " ")) }

package timeline

import "slices"

const (
	// A larger jump in sequence numbers is a new numbering, not loss (RFC 3550 A.1).
	largestDropout = 3000
	// A packet further behind than this is taken for no straggler, since its number may have wrapped.
	largestMisorder = 3000
)

// losses counts the packets that a stream's sequence numbers show to be missing.
type losses struct {
	missing int
	highest int   // the highest number so far, extended beyond 16 bits
	gaps    []gap // that a late packet may still fill, in order
}

// gap is a run of missing numbers, both ends included.
type gap struct{ first, last int }

// restart begins a new numbering, and keeps the count.
func (l *losses) restart(seq uint16) {
	l.highest = int(seq)
	l.gaps = nil
}

func (l *losses) take(seq uint16) {
	ahead := int(int16(seq - uint16(l.highest)))
	number := l.highest + ahead
	switch {
	case ahead > largestDropout, ahead < -largestMisorder:
		l.restart(seq)
	case ahead <= 0:
		l.fill(number)
	default:
		if ahead > 1 {
			l.missing += ahead - 1
			l.gaps = append(l.gaps, gap{l.highest + 1, number - 1})
		}
		l.highest = number
		for len(l.gaps) > 0 && l.gaps[0].last < number-largestMisorder {
			l.gaps = l.gaps[1:]
		}
	}
}

// fill takes a packet that came out of order. A duplicate is in no gap, and makes up for nothing.
func (l *losses) fill(number int) {
	i := slices.IndexFunc(l.gaps, func(g gap) bool { return g.first <= number && number <= g.last })
	if i < 0 {
		return
	}
	l.missing--
	rest := []gap{{l.gaps[i].first, number - 1}, {number + 1, l.gaps[i].last}}
	rest = slices.DeleteFunc(rest, func(g gap) bool { return g.first > g.last })
	l.gaps = slices.Replace(l.gaps, i, i+1, rest...)
}

// Package near finds what someone may have meant by a name that matches nothing.
package near

import (
	"cmp"
	"slices"
	"strings"
)

const (
	mostMatches = 5
	longest     = 255 // no id, URI or nickname is longer
)

// Is reports whether candidate holds what was typed, or is a few slips away from it.
func Is(typed, candidate string) bool {
	_, near := score(typed, candidate)
	return near
}

// Matches returns the few candidates nearest to what was typed, the best first.
func Matches(typed string, candidates []string) []string {
	scores := map[string]int{}
	var matches []string
	for _, candidate := range candidates {
		_, seen := scores[candidate]
		if slips, near := score(typed, candidate); near && !seen {
			scores[candidate], matches = slips, append(matches, candidate)
		}
	}
	slices.SortFunc(matches, func(a, b string) int { return cmp.Or(scores[a]-scores[b], cmp.Compare(a, b)) })
	return matches[:min(len(matches), mostMatches)]
}

func score(typed, candidate string) (slips int, near bool) {
	if len(typed) > longest || len(candidate) > longest || candidate == "" {
		return 0, false
	}
	typed, candidate = strings.ToLower(typed), strings.ToLower(candidate)
	a, b := []rune(typed), []rune(candidate)
	slips = distance(a, b)
	return slips, strings.Contains(candidate, typed) || slips <= min(1+len(a)/5, 3) && slips < len(a)
}

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b []rune) int {
	older, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, previous, row = previous, row, older
		row[0] = i + 1
		for j := range b {
			replaced := previous[j]
			if a[i] != b[j] {
				replaced++
			}
			row[j+1] = min(replaced, previous[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}

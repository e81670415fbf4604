// Package fuzzy finds what someone may have meant by a name that matches nothing. It ignores letter case,
// and its work is bounded, since a name that is too long is near nothing. Start with Nearest.
package fuzzy

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/talkstick/talkstick/projector/uri"
)

const (
	maxMatches = 5
	longest    = 255 // no id, URI or nickname is longer
)

// IsNear reports whether candidate contains what was typed, or is a few typos away from it.
func IsNear(typed, candidate string) bool {
	_, near := score(typed, candidate)
	return near
}

// Nearest returns the few candidates nearest to what was typed, the best first.
func Nearest(typed string, candidates []string) []string {
	scores := map[string]int{}
	var matches []string
	for _, candidate := range candidates {
		_, seen := scores[candidate]
		if edits, near := score(typed, candidate); near && !seen {
			scores[candidate] = edits
			matches = append(matches, candidate)
		}
	}
	slices.SortFunc(matches, func(a, b string) int { return cmp.Or(scores[a]-scores[b], cmp.Compare(a, b)) })
	return matches[:min(len(matches), maxMatches)]
}

// Fold returns a name in lower case and without accents, so that "jose" finds José.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(name))
}

// Hint returns the end of an error about an unknown key: the known ones that come nearest, if any do.
func Hint(typed string, known []string) string {
	const most = 3
	near := Nearest(typed, known)
	for _, key := range known {
		if len(near) == 0 && len(key) > 2 && strings.HasPrefix(strings.ToLower(typed), key) { // nickname for nick
			near = []string{key}
		}
	}
	if len(near) == 0 {
		return ""
	}
	return `; did you mean "` + strings.Join(near[:min(len(near), most)], `" or "`) + `"?`
}

func score(typed, candidate string) (edits int, near bool) {
	if len(typed) > longest || len(candidate) > longest || candidate == "" {
		return 0, false
	}
	// A name that is no URI is held against the user part of one that is.
	if user := uri.User(candidate); user != "" && !strings.Contains(typed, ":") {
		if edits, near := score(typed, user); near {
			return edits, true
		}
	}
	typed = strings.ToLower(typed)
	candidate = strings.ToLower(candidate)
	a := []rune(typed)
	b := []rune(candidate)
	edits = distance(a, b)
	return edits, strings.Contains(candidate, typed) || edits <= min(1+len(a)/5, 3) && edits < len(a)
}

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b []rune) int {
	older := make([]int, len(b)+1)
	previous := make([]int, len(b)+1)
	row := make([]int, len(b)+1)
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

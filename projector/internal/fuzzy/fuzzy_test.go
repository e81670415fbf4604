package fuzzy

import (
	"slices"
	"strings"
	"testing"
)

func TestIsNear(t *testing.T) {
	for _, test := range []struct {
		typed, candidate string
		want             bool
	}{
		{"ALICE", "alice", true},
		{"alcie", "alice", true}, // a swap is one edit
		{"fire", "sip:fire@example.com", true},
		{"fier", "sip:fire@example.com", true},
		{"zoë", "zoe", true}, // edits count characters, not bytes
		{"bob", "rob", true},
		{"bob", "ron", false},
		{"a", "b", false},                                           // nothing of it would be left
		{"engine-seventeen-north", "engine-seventeen-xxxxh", false}, // three edits at most, however long
		{"", "", false},
		{"a", strings.Repeat("a", longest+1), false},
	} {
		if got := IsNear(test.typed, test.candidate); got != test.want {
			t.Errorf("IsNear(%q, %.30q) = %v", test.typed, test.candidate, got)
		}
	}
}

func TestNearestGivesFiveDistinctOnesBestFirst(t *testing.T) {
	got := Nearest("unit-1", []string{"unit-4", "unit-3", "medic", "unit-3", "unit-22", "UNIT-1", "unit-2", "unit-5"})
	if want := []string{"UNIT-1", "unit-2", "unit-3", "unit-4", "unit-5"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

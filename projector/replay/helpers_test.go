package replay_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/replay"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func tell(t testing.TB, format replay.Format, src journal.Source, options replay.Options) string {
	t.Helper()
	var out strings.Builder
	if err := format(&out, src, "s", options); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatal(err, text)
	}
	return value
}

func moment(text string) (m replay.Moment) {
	check(m.UnmarshalText([]byte(text)))
	return m
}

func about(names ...string) replay.Options { return replay.Options{Participants: names} }

// says asserts that the phrases occur in that order.
func says(t testing.TB, text string, phrases ...string) {
	t.Helper()
	rest := text
	for _, phrase := range phrases {
		var found bool
		_, rest, found = strings.Cut(rest, phrase)
		if !found {
			t.Fatalf("%q is missing or out of place in:\n%s", phrase, text)
		}
	}
}

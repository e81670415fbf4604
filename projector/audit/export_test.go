package audit

import (
	"slices"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

func TestSessionsOfFindsAUserAndAGroupInAnySpelling(t *testing.T) {
	r := newRig(t)
	for id, group := range map[string]string{"b": "sip:fire@example.com", "a": "sip:bob@example.com", "c": ""} {
		s := r.open(controller.Session{ID: id, Group: group})
		s.join("alice")
		if id != "c" {
			s.join("bob") // in session a the target is then both the group and a participant
		}
	}
	r.commit(false)
	for target, want := range map[string][]journal.Stream{
		"sips:bob@EXAMPLE.com;transport=tls": {"session/a", "session/b"},
		"sip:fire@example.com":               {"session/b"},
		"bob":                                nil, // an id is no URI
	} {
		got, err := SessionsOf(r.store, target)
		must(t, err)
		if !slices.Equal(got, want) {
			t.Errorf("%s has %q, want %q", target, got, want)
		}
	}
}

package admission

import (
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func TestIDOf(t *testing.T) {
	for address, want := range map[string]string{
		"sip:alice@example.com":          "alice",
		"tel:+15550100;phone-context=x":  "+15550100",
		"sip:../a/b@example.com":         "ab",
		"sip:%@example.com":              "sip",
		"sip:" + strings.Repeat("a", 99): strings.Repeat("a", 64),
	} {
		if got := IDOf(address); got != want {
			t.Errorf("IDOf(%s) = %s, want %s", address, got, want)
		}
	}
}

func TestQuorum(t *testing.T) {
	for _, test := range []struct {
		spec  controller.Session
		cause controller.Cause
		want  int
	}{
		{controller.Session{Type: controller.OneToOne}, controller.ParticipantLeft, 0},
		{controller.Session{Type: controller.Chat, Initiator: "sip:a"}, controller.ParticipantLeft, 1},
		{controller.Session{Type: controller.OneToOne, Initiator: "sip:a"}, controller.ParticipantLeft, 2},
		{controller.Session{Type: controller.OneToOne, Initiator: "sip:a"}, controller.Replaced, 1},
	} {
		if got := Quorum(control.SessionInfo{Spec: &test.spec}, test.cause); got != test.want {
			t.Errorf("%+v: got %d", test, got)
		}
	}
}

package replay_test

import (
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/replay"
)

func TestWhyTellsOfMediaThatNeverCame(t *testing.T) {
	c := calltest.New("").Play(pair + `wait 5s`)
	bob, _ := c.Machine.Member("bob")
	for _, cause := range []controller.Cause{controller.ForeignHost, controller.MediaRestored} {
		c.Step(controller.Event{Kind: controller.Update, Who: "bob", Member: &bob.Member, Cause: cause})
		c.Play(`wait 3m; alice asks; alice releases`)
	}
	options := about("bob")
	says(t, tell(t, replay.Why, c, options), "No media was arriving from Bob (bob), whose SDP names 198.51.100.2:5000",
		"a host that is not its own", "Media from Bob (bob) began to arrive.")

	options.At = moment("90s")
	if during := tell(t, replay.Why, c, options); !strings.Contains(during, "not its own") ||
		strings.Contains(during, "the network lost it") {
		t.Errorf("during the fault:\n%s", during)
	}
	options.At = moment("300s")
	if after := tell(t, replay.Why, c, options); strings.Contains(after, "not its own") {
		t.Errorf("after the fault:\n%s", after)
	}
}

func TestWhyTellsOfARefusedCall(t *testing.T) {
	c := calltest.New("")
	call := controller.Call{From: "sip:bob@example.com", To: "sip:fire@example.com", Status: 403, Reason: "no\x1b"}
	c.Step(controller.Event{Kind: controller.Transport, Cause: controller.Refused, Call: &call})
	for _, name := range []string{"bob", call.From} {
		says(t, tell(t, replay.Why, c, about(name)),
			`refused the call from sip:bob@example.com to sip:fire@example.com with SIP status 403: no\x1b. [entry 2]`)
	}
}

func TestWhyTellsARefusedCancellationFromARefusedCall(t *testing.T) {
	c := calltest.New("")
	call := controller.Call{From: "sip:bob@x", To: "sip:fire@x", Status: 403, Asked: controller.EndEmergency}
	c.Step(controller.Event{Kind: controller.Transport, Cause: controller.Refused, Call: &call})
	says(t, tell(t, replay.Why, c, about("bob")),
		"refused the request from sip:bob@x to end an emergency in sip:fire@x, with SIP status 403.")
}

func TestWhyTellsOfAnInviteeWhoNeverJoined(t *testing.T) {
	c := calltest.New("")
	record := func(to string, cause controller.Cause, status int) {
		call := controller.Call{From: "sip:alice@x", To: to, Status: status}
		c.Step(controller.Event{Kind: controller.Transport, Cause: cause, Call: &call})
	}
	for _, to := range []string{"sip:rob@x", "sip:sue@x", "sip:tom@x"} {
		record(to, controller.Called, 0)
	}
	record("sip:rob@x", controller.Unreachable, 480)
	record("sip:sue@x", controller.Declined, 603)
	says(t, tell(t, replay.Why, c, about("rob")), "sip:rob@x was invited to session s by sip:alice@x. "+
		"The relay found no device to ring (SIP status 480). [entries 2, 5]")
	says(t, tell(t, replay.Why, c, about("sip:sue@x")), "The call was declined (SIP status 603).")
	says(t, tell(t, replay.Why, c, about("tom")), "No answer is recorded so far.")
	says(t, tell(t, replay.Why, c.Play(`end`), about("tom")), "The session ended without an answer.")
}

package status

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func (t *Tracker) notify(news controller.Cause, m mbcp.Message) {
	notice := controller.Action{Kind: controller.Notify, Cause: news, Message: mbcp.Packet{Message: m}}
	t.Observe(&controller.Event{Kind: controller.MessageIn}, &controller.Outcome{Actions: []controller.Action{notice}})
}

func (t *Tracker) press() {
	t.Observe(&controller.Event{Kind: controller.Press}, new(controller.Outcome))
}

func TestEachBurstOfAnotherCountsOnce(t *testing.T) {
	var tracker Tracker
	for i, step := range []struct {
		news    controller.Cause
		message mbcp.Message
		bursts  int
		talker  string
	}{
		{controller.FloorIdle, mbcp.Idle{}, 0, ""},
		{controller.FloorTaken, mbcp.Taken{Nick: "Bob"}, 0, "Bob"},
		{controller.FloorTaken, mbcp.Taken{Nick: "Bob"}, 0, "Bob"},
		{controller.FloorTaken, mbcp.Taken{Nick: "Carol", Private: true}, 1, "Anonymous"},
		{controller.MediaEnded, nil, 2, "Anonymous"},
		{controller.FloorIdle, mbcp.Idle{}, 2, "Anonymous"},
	} {
		tracker.notify(step.news, step.message)
		if f := tracker.Floor(); f.Bursts != step.bursts || f.Talker != step.talker {
			t.Errorf("step %d: %d bursts, from %s", i, f.Bursts, f.Talker)
		}
	}
}

func TestGrantAndRevokeSetTheirTimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tracker Tracker
		tracker.notify(controller.FloorGranted, mbcp.Granted{StopTalking: 90})
		tracker.notify(controller.TimeRunningOut, nil)
		tracker.notify(controller.FloorRevoked, mbcp.Revoke{Reason: mbcp.RevokeTooLong, RetryAfter: 5})
		f := tracker.Floor()
		if Clock(time.Until(f.Until)) != "1:30" || time.Until(f.RetryAt) != 5*time.Second || !f.Alerted {
			t.Errorf("got %+v", f)
		}
		tracker.notify(controller.FloorGranted, mbcp.Granted{StopTalking: mbcp.Unlimited})
		if f := tracker.Floor(); !f.Until.IsZero() || f.Alerted {
			t.Errorf("after a grant without a limit: %+v", f)
		}
	})
}

func TestPressForgetsTheLastAttempt(t *testing.T) {
	var tracker Tracker
	for range 2 {
		tracker.press()
		if tracker.Floor().Failure != "" || !tracker.ShouldAskPosition() || tracker.ShouldAskPosition() {
			t.Error("a press must clear the failure, and ask for the position once")
		}
		tracker.notify(controller.FloorDenied, mbcp.Deny{Reason: mbcp.DenyFloorTaken})
		if failure := tracker.Floor().Failure; failure != "the floor was denied: somebody else has it" {
			t.Error(failure)
		}
	}
}

func TestFloorCarriesOnlyWhatHasAnAddress(t *testing.T) {
	f := Floor{Server: controller.Link{RTP: "127.0.0.1:2"}}
	if f.Carries(true, false) != nil || f.Carries(true, true) == nil || (Floor{}).Carries(true, false) == nil {
		t.Error("a floor must carry voice only with RTP, and messages only with MSRP")
	}
}

package sip

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

var timerLimits = settings.SIP{
	SessionExpires:    controller.Duration(600 * time.Second),
	MinSessionExpires: controller.Duration(90 * time.Second),
}

func TestTimerIsAgreedAsRFC4028Says(t *testing.T) {
	for _, test := range []struct{ supported, expires, minimum, want string }{
		{"", "", "", "600;refresher=uas"},
		{"timer", "", "", "600;refresher=uas"},
		{"timer", "120", "", "120;refresher=uac"},
		{"timer", "120 ; Refresher=UAS;x", "", "120;refresher=uas"},
		{"timer", "99999999999", "", "600;refresher=uac"},
		{"timer", "1800", "900", "900;refresher=uac"},
		{"timer", "soon", "", "600;refresher=uas"},
		{"", "30", "", "90;refresher=uas"}, // a proxy's wish, which the caller could not be told to raise
		{"timer", "89", "", "the session interval is under 90 s"},
	} {
		request := stack.With(sip.NewRequest(sip.INVITE, sip.Uri{}),
			"Supported", test.supported, "Session-Expires", test.expires, "Min-SE", test.minimum)
		timer, err := agreeTimer(request, timerLimits)
		got := timer.header("uas", "uac")
		if err != nil {
			got = err.Error()
		}
		if got != test.want {
			t.Errorf("%+v: got %s", test, got)
		}
	}
}

func TestTimerFollowsTheResponseAndFallsDueInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for expires, want := range map[string]time.Duration{
			"":                  300 * time.Second,
			"200;refresher=uac": 100 * time.Second,
			"200;refresher=uas": 168 * time.Second, // 32 s early
			"1;refresher=uas":   60 * time.Second,  // raised to 90, and a third early
		} {
			timer := sessionTimer{Seconds: 600}
			timer.follow(stack.With(sip.NewResponse(200, "OK"), "Session-Expires", expires), timerLimits)
			if got := timer.due(); got != want {
				t.Errorf("%q is due in %v, want %v", expires, got, want)
			}
		}
	})
}

// fallDue has the server's timer for a call fire now.
func (c *call) fallDue() {
	d := c.served()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.Timer.Since = d.Timer.Since.Add(-d.Timer.due())
	c.r.startSessionTimer(d)
}

func TestPeerThatDoesNotRefreshIsHungUp(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	alice.join(fire, alice.phoneOffer(), "Supported", "timer", "Session-Expires", "90").fallDue()
	alice.expectBye(controller.SessionExpired)
	r.expectNothingLeft()
}

func TestRefreshFallsBackToInviteAndNeverReusesACSeq(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	c := alice.join(fire, alice.phoneOffer(), "Allow", "UPDATE")
	c.fallDue()
	alice.answer(sip.UPDATE, 405, "")
	reinvite := alice.expect(sip.INVITE)
	c.invite(491, alice.phoneOffer()) // the two offers cross

	r.restart()
	again := alice.answer(sip.INVITE, 481, "")
	if again.CSeq().SeqNo <= reinvite.CSeq().SeqNo {
		t.Errorf("CSeq %d follows %d", again.CSeq().SeqNo, reinvite.CSeq().SeqNo)
	}
	alice.expectBye(controller.SessionExpired)
	r.expectNothingLeft()
}

func TestFailedRefreshesDoNotExtendASession(t *testing.T) {
	for _, status := range []int{404, 477, 480, 491, 503} {
		r := newRig(t, behindProxy)
		alice := r.agent("alice")
		c := alice.join(fire, alice.phoneOffer(), "Allow", "UPDATE")
		c.fallDue()
		refresh := alice.expect(sip.UPDATE)
		d := c.served()
		d.mu.Lock()
		d.Timer.Since = now().Add(-d.Timer.length())
		d.mu.Unlock()
		refresh.Respond(refresh.Response(status))
		alice.expectBye(controller.SessionExpired)
		r.expectNothingLeft()
	}
}

func TestRefreshThatIsTooShortIsRepeatedWithThePeersMinimum(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	c := alice.join(fire, alice.phoneOffer(), "Allow", "UPDATE")
	c.fallDue()
	refresh := alice.expect(sip.UPDATE)
	refresh.Respond(stack.With(refresh.Response(422), "Min-SE", "1800"))
	again := alice.answer(sip.UPDATE, 200, "").Request
	if stack.Header(again, "Min-SE") != "1800" || stack.Header(again, "Session-Expires") != "1800;refresher=uac" {
		t.Errorf("the second refresh is %s", again)
	}
	eventually(t, "the interval is the peer's", func() bool { return c.record().Timer.Seconds == 1800 })
}

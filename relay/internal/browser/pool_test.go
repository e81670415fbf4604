package browser

import (
	"context"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// leavingPlane has a participant at every address, and notes who is taken out.
type leavingPlane struct {
	Plane
	left chan control.Leave
}

func (leavingPlane) ParticipantAt(_ uint16, from netip.AddrPort) (control.Ref, bool) {
	return control.Ref{Session: "s", Who: from.String()}, true
}

func (leavingPlane) FindSession(string) (control.SessionInfo, bool, error) {
	return control.SessionInfo{Spec: new(controller.Session)}, true, nil
}

func (p leavingPlane) Leave(_ context.Context, request control.Leave) error {
	p.left <- request
	return nil
}

func TestAResumedParticipantLeavesUnlessItsPageReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plane := leavingPlane{left: make(chan control.Leave, 2)}
		g := New(Config{})
		g.Serve(Backend{Plane: plane})
		defer g.Close()
		lost := route.NewInternal()
		returning := netip.AddrPortFrom(lost.Addr().Next(), lost.Port())
		for range 3 {
			g.Pool().Send(1, lost, nil)
			g.Pool().Send(1, returning, nil)
			time.Sleep(maxAbsence/3 - time.Millisecond)
		}
		if len(plane.left) > 0 {
			t.Fatal("a participant has left early")
		}
		(&link{gateway: g}).attach("s", &controller.Participant{Links: controller.Links{
			Link: controller.Link{MBCP: returning.String()},
		}})
		time.Sleep(maxAbsence)
		if left := <-plane.left; left.Who != lost.String() || left.Cause != controller.SessionExpired {
			t.Errorf("got %+v", left)
		}
		if len(plane.left) > 0 {
			t.Error("the one that has returned has left too")
		}
	})
}

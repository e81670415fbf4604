package browser

import (
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// groupPlane has a live session for each group, whose id is the group's user part.
type groupPlane struct{ Plane }

func (groupPlane) FindSession(id string) (control.SessionInfo, bool, error) {
	return control.SessionInfo{Spec: &controller.Session{Group: "sip:" + id + "@Example.com"}}, true, nil
}

func TestASessionWakesOnlyTheLinksOfItsGroup(t *testing.T) {
	g := New(Config{})
	g.Serve(Backend{Plane: groupPlane{}})
	defer g.Close()
	north := &link{groupKey: uri.Key("sip:north@example.com")}
	south := &link{groupKey: uri.Key("sip:south@example.com")}
	g.standBy(north)
	g.standBy(south)
	g.Observe("north", controller.Action{Cause: controller.Joined})
	if !north.maySeeSession.Load() || south.maySeeSession.Load() {
		t.Errorf("north is woken: %t, and south: %t", north.maySeeSession.Load(), south.maySeeSession.Load())
	}
	g.stopStandingBy(north)
	g.stopStandingBy(south)
	if len(g.standing) > 0 {
		t.Errorf("the gateway keeps %v", g.standing)
	}
}

package client

import (
	"cmp"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// An MCPTT user may wait in the queue without holding the button. Its grant is then only an offer, which lapses
// after T132 (3GPP TS 24.380, 6.2.4.9). One who holds the button has accepted in advance.

const defaultT132 = 2 * time.Second

// whileKeepingPlace comes ahead of inQueued, which gets whatever this has no procedure for.
func (u *machine) whileKeepingPlace(ev *controller.Event) bool {
	granted, isGranted := ev.Message.Message.(mbcp.Granted)
	switch b := &u.Call.Burst; {
	case ev.Kind == controller.KeepPlace && u.speaksMCPTT():
		b.KeepsPlace = true
	case !b.KeepsPlace:
		return false
	case ev.Timer == controller.T132:
		u.notify(controller.NotQueued, nil)
		u.release(controller.Unwanted)
	case u.running(controller.T132):
		return u.whileOffered(ev)
	case ev.Kind == controller.Press:
		b.KeepsPlace = false
	case isGranted:
		b.Offered = granted.StopTalking
		u.notify(controller.FloorOffered, granted)
		u.stop(controller.T11)
		u.start(controller.T132, cmp.Or(u.Lengths.T132.Value(), defaultT132))
	default:
		return false
	}
	return true
}

// whileOffered holds the procedures for as long as T132 runs. To the server the handset has the floor by then.
func (u *machine) whileOffered(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Granted: // a repeat by T20, which gives the user no more time
	case mbcp.Taken:
		u.yieldToTaken(m)
	case mbcp.Revoke:
		u.tellRevoked(m)
		u.release(controller.FloorRevoked)
	default:
		switch ev.Kind {
		case controller.Press:
			u.onGranted(mbcp.Granted{StopTalking: u.Call.Burst.Offered})
		case controller.LetGo:
			u.release(controller.Released)
		default:
			return false
		}
	}
	return true
}

package terminal

import (
	"context"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset/internal/screen"
	"github.com/talkstick/talkstick/relay/handset/internal/status"
)

// emergencyKeys are those that may follow the emergency key. It takes two, so that a slip raises no alarm.
var emergencyKeys = map[rune]controller.EmergencyKind{
	'e': controller.FullEmergency, 'i': controller.ImminentPeril, 'c': "",
}

// onEmergencyKey takes the key after the emergency key.
func (k *keyboard) onEmergencyKey(ctx context.Context, key rune) {
	k.confirming = false
	kind, isChoice := emergencyKeys[key]
	if !isChoice {
		return
	}
	k.spawn(func() error {
		k.emergencyMu.Lock()
		defer k.emergencyMu.Unlock()
		switch err := k.signaller.SetEmergency(ctx, kind); {
		case err != nil:
			k.showError(err)
		case kind == "":
			k.screen.Log(screen.Bold, "The relay has taken your cancellation.")
		default:
			k.markAtLeast(kind)
			k.screen.Log(screen.Bold, alarmRaised)
		}
		return nil
	})
}

const alarmRaised = "Your alarm is raised."

// noteEmergency takes the signalling's word on the session's emergency. It does not block.
func (c *call) noteEmergency(kind controller.EmergencyKind) {
	isNews := c.tracker.SetEmergency(kind)
	c.markAtLeast("")
	if !isNews {
		return
	}
	select {
	case c.emergencyChanged <- struct{}{}:
	default:
	}
}

// markAtLeast has the floor messages carry the session's emergency, or an alarm just raised if that is graver.
// The API tells of the user's own alarm only at its next poll.
func (c *call) markAtLeast(kind controller.EmergencyKind) {
	c.markMu.Lock()
	defer c.markMu.Unlock()
	if known := c.tracker.Floor().Emergency; known.Gravity() > kind.Gravity() {
		kind = known
	}
	if kind == c.marked {
		return
	}
	if err := c.handset.NoteEmergency(kind); err == nil { // if it has yet to start, run tells it
		c.marked = kind
	}
}

// announceEmergencies tells the user of each change.
func (c *call) announceEmergencies(ctx context.Context) error {
	for {
		select {
		case <-c.emergencyChanged:
			c.emit(c.Stderr, screen.Bold, status.Sentence(status.Emergency(c.tracker.Floor().Emergency)))
		case <-ctx.Done():
			return nil
		}
	}
}

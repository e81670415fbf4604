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
			k.screen.Log(screen.Bold, alarmRaised)
		}
		return nil
	})
}

const alarmRaised = "Your alarm is raised."

// noteEmergency takes the signalling's word on the session's emergency. It does not block.
func (c *call) noteEmergency(kind controller.EmergencyKind) {
	if isNews := c.tracker.SetEmergency(kind); !isNews {
		return
	}
	select {
	case c.emergencyChanged <- struct{}{}:
	default:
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

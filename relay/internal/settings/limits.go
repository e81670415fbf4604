package settings

import (
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Limits bound what a relay takes on. Zero leaves a limit at the engine's default.
type Limits struct {
	Sessions     int
	Participants int
	Outage       time.Duration // how long present talkers are still heard while nothing can be committed
	Congestion   int           // packets sent per second, above which bursts are revoked
	MediaRate    int           // packets per second taken from one participant
	ControlRate  int           // likewise, of floor messages
}

type limitsSection struct {
	Sessions     int                 `json:"sessions"`
	Participants int                 `json:"participants"`
	Outage       controller.Duration `json:"outage"`
	Congestion   int                 `json:"congestion"`
	MediaRate    int                 `json:"media_rate"`
	ControlRate  int                 `json:"control_rate"`
}

func (l limitsSection) parse() (Limits, error) {
	const million = 1_000_000
	for _, limit := range []struct {
		field       string
		value, most int
	}{
		{"limits.sessions", l.Sessions, 10 * million},
		{"limits.participants", l.Participants, 100 * million},
		{"limits.congestion", l.Congestion, 100 * million},
		{"limits.media_rate", l.MediaRate, million},
		{"limits.control_rate", l.ControlRate, million},
	} {
		if err := checkRange(limit.field, limit.value, limit.most); err != nil {
			return Limits{}, err
		}
	}
	return Limits{
		Sessions:     l.Sessions,
		Participants: l.Participants,
		Outage:       l.Outage.Value(),
		Congestion:   l.Congestion,
		MediaRate:    l.MediaRate,
		ControlRate:  l.ControlRate,
	}, nil
}

package phone

import (
	"math"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
)

// None of the pitches is one of DTMF's, so that a gateway further on takes no tone for a key.
var (
	grantedTone = compose(note{600, 4}, note{1050, 4})
	queuedTone  = compose(note{600, 3})
	deniedTone  = compose(note{400, 4}, note{0, 2}, note{400, 4})
	revokedTone = compose(note{1050, 4}, note{600, 4}, note{400, 4})
)

func toneFor(news controller.Cause) []int16 {
	switch news {
	case controller.FloorGranted:
		return grantedTone
	case controller.RequestQueued:
		return queuedTone
	case controller.FloorDenied, controller.ListenOnly, controller.Penalty, controller.NoAnswer, controller.NotQueued:
		return deniedTone
	case controller.FloorRevoked:
		return revokedTone
	}
	return nil
}

// note is a pitch in Hz that lasts some frames. Each frame holds whole cycles, so no note ends in a click.
type note struct{ pitch, frames int }

func compose(notes ...note) (samples []int16) {
	const amplitude = 6000 // about 15 dB below full scale
	for _, n := range notes {
		for i := range n.frames * frameSamples {
			samples = append(samples, int16(amplitude*math.Sin(2*math.Pi*float64(n.pitch*i)/audio.Rate)))
		}
	}
	return samples
}

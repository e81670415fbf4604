package mix

import (
	"github.com/pion/opus"

	"github.com/talkstick/talkstick/projector/audio"
)

const (
	opusTicksPerSample = 48000 / audio.Rate
	longestOpusPacket  = audio.Rate * 120 / 1000 // in samples
)

// decodeOpus appends a packet's samples, or none if it cannot be decoded.
func (s *sender) decodeOpus(samples []int16, payload []byte) (decoded []int16) {
	if s.opus == nil {
		decoder, _ := opus.NewDecoderWithOutput(audio.Rate, 1) // it takes that rate
		s.opus = &decoder
	}
	defer func() {
		if recover() != nil { // the bytes are a participant's, and must not end a replay
			s.opus = nil
			decoded = samples
		}
	}()
	var out [longestOpusPacket]int16
	n, err := s.opus.DecodeToInt16(payload, out[:])
	if err != nil {
		return samples
	}
	return append(samples, out[:n]...)
}

// Package audio turns G.711 voice into samples and back, and writes samples as a WAV file.
// Samples are 16-bit and mono, at Rate.
package audio

import "github.com/zaf/g711"

// Rate is the number of samples in a second.
const Rate = 8000

// Law is one of the two encodings of G.711. Its value is its RTP payload type (RFC 3551).
type Law uint8

// Each holds one sample in one byte.
const (
	MuLaw Law = 0
	ALaw  Law = 8
)

// LawOf returns the law of an RTP payload type, and false if that is not G.711.
func LawOf(payloadType uint8) (Law, bool) {
	law := Law(payloadType)
	return law, law == MuLaw || law == ALaw
}

// Encode appends the encoded samples to payload.
func (l Law) Encode(payload []byte, samples []int16) []byte {
	if l == ALaw {
		return convert(payload, samples, g711.EncodeAlawFrame)
	}
	return convert(payload, samples, g711.EncodeUlawFrame)
}

// Decode appends the decoded payload to samples.
func (l Law) Decode(samples []int16, payload []byte) []int16 {
	if l == ALaw {
		return convert(samples, payload, g711.DecodeAlawFrame)
	}
	return convert(samples, payload, g711.DecodeUlawFrame)
}

func convert[From, To any](to []To, from []From, one func(From) To) []To {
	for _, value := range from {
		to = append(to, one(value))
	}
	return to
}

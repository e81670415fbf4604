package wav

import (
	"errors"
	"fmt"
	"math"

	"github.com/talkstick/talkstick/projector/audio"
)

const (
	tagPCM        = 1
	tagFloat      = 3
	tagALaw       = 6
	tagMuLaw      = 7
	tagExtensible = 0xfffe

	plainSize      = 16
	extensibleSize = 40
	// guidTail follows the true tag in WAVE_FORMAT_EXTENSIBLE.
	guidTail = "\x00\x00\x00\x00\x10\x00\x80\x00\x00\xaa\x00\x38\x9b\x71"

	minRate, maxRate = 1000, 768000
	maxChannels      = 64

	fullScale = 1 << 15
)

type format struct {
	rate, channels int
	width          int                         // bytes in one channel's sample
	decode         func(sample []byte) float64 // on the scale of 16 bits
}

func parseFormat(body []byte) (format, error) {
	if len(body) < plainSize {
		return format{}, errors.New("the fmt chunk is cut short")
	}
	tag := le.Uint16(body)
	frameSize := int(le.Uint16(body[12:]))
	bits := int(le.Uint16(body[14:]))
	if tag == tagExtensible && len(body) == extensibleSize && string(body[26:]) == guidTail {
		tag = le.Uint16(body[24:])
	}
	rate := le.Uint32(body[4:])
	f := format{rate: int(rate), channels: int(le.Uint16(body[2:])), width: (bits + 7) / 8}
	f.decode = decoder(tag, f.width)
	switch {
	case f.decode == nil:
		return f, fmt.Errorf("encoding %#04x with %d bits is not supported; "+
			"convert the file to PCM, floating point or G.711", tag, bits)
	case f.channels < 1 || f.channels > maxChannels:
		return f, fmt.Errorf("%d channels are not supported; there must be 1 to %d", f.channels, maxChannels)
	case rate < minRate || rate > maxRate:
		return f, fmt.Errorf("a rate of %d Hz is not supported; it must be from %d to %d", rate, minRate, maxRate)
	case frameSize != f.frameSize():
		return f, fmt.Errorf("frames of %d bytes do not fit %d channels of %d bits", frameSize, f.channels, bits)
	}
	return f, nil
}

func (f *format) frameSize() int { return f.channels * f.width }

// mono averages the channels of one frame.
func (f *format) mono(frame []byte) float64 {
	sum := 0.0
	for channel := range f.channels {
		sum += f.decode(frame[channel*f.width:][:f.width])
	}
	return sum / float64(f.channels)
}

func decoder(tag uint16, width int) func([]byte) float64 {
	switch {
	case tag == tagPCM && width == 1: // alone among the widths, unsigned
		return func(b []byte) float64 { return (float64(b[0]) - 128) * 256 }
	case tag == tagPCM && width >= 2 && width <= 4:
		return signed
	case tag == tagFloat && width == 4:
		return func(b []byte) float64 { return scaled(float64(math.Float32frombits(le.Uint32(b)))) }
	case tag == tagFloat && width == 8:
		return func(b []byte) float64 { return scaled(math.Float64frombits(le.Uint64(b))) }
	case tag == tagALaw && width == 1:
		return companded(audio.ALaw)
	case tag == tagMuLaw && width == 1:
		return companded(audio.MuLaw)
	}
	return nil
}

func signed(b []byte) float64 {
	var word [4]byte
	copy(word[len(word)-len(b):], b)
	return float64(int32(le.Uint32(word[:]))) / (1 << 16)
}

// scaled also keeps out NaN and infinity, which the filter would spread to their neighbours.
func scaled(sample float64) float64 {
	if math.IsNaN(sample) {
		return 0
	}
	return min(max(sample, -1), 1) * fullScale
}

func companded(law audio.Law) func([]byte) float64 {
	scratch := make([]int16, 0, 1)
	return func(b []byte) float64 { return float64(law.Decode(scratch, b)[0]) }
}

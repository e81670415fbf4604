// Package wav reads ordinary WAV files and pipes as telephone audio: 16-bit mono at 8 kHz.
//
// It takes PCM of 8 to 32 bits, floating point and G.711, at any usual rate and with any number
// of channels. Audio that is 16-bit mono at 8 kHz already passes sample for sample.
//
// It never seeks, and its memory does not grow with the file. Start reading at NewReader.
package wav

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/talkstick/talkstick/projector/audio"
)

// Reader converts as it reads, and never seeks.
type Reader struct {
	source *bufio.Reader
	format format
	left   int64 // bytes of audio, or untilEnd
	frame  []byte
	next   func() (float64, error)
	err    error
}

// NewReader reads the header from r.
func NewReader(r io.Reader) (*Reader, error) {
	source := bufio.NewReader(r)
	f, size, err := readHeader(source)
	if err != nil {
		return nil, fmt.Errorf("wav: %w", err)
	}
	reader := &Reader{source: source, format: f, left: size, frame: make([]byte, f.frameSize())}
	reader.next = reader.nextFrame
	if f.rate != audio.Rate {
		reader.next = newResampler(f.rate, reader.nextFrame).next
	}
	return reader, nil
}

// Read fills samples, and falls short only at the end of the audio. The call after the last sample
// returns io.EOF, or an error that wraps io.ErrUnexpectedEOF if the file holds less than it says.
func (r *Reader) Read(samples []int16) (n int, err error) {
	for n < len(samples) && r.err == nil {
		var sample float64
		sample, r.err = r.next()
		if r.err == nil {
			samples[n] = int16(min(max(math.Round(sample), math.MinInt16), math.MaxInt16))
			n++
		}
	}
	if n > 0 {
		return n, nil
	}
	return 0, r.err
}

func (r *Reader) nextFrame() (float64, error) {
	sized := r.left != untilEnd
	if sized && r.left < int64(len(r.frame)) {
		return 0, io.EOF
	}
	n, err := io.ReadFull(r.source, r.frame)
	ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	switch {
	case ended && sized:
		missing := r.left - int64(n)
		return 0, fmt.Errorf("wav: the last %d bytes of the audio are missing: %w", missing, io.ErrUnexpectedEOF)
	case ended:
		return 0, io.EOF
	case err != nil:
		return 0, fmt.Errorf("wav: %w", err)
	case sized:
		r.left -= int64(n)
	}
	return r.format.mono(r.frame), nil
}

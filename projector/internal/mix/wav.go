package mix

import (
	"errors"
	"io"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
)

// ErrTooLong is the error for sound that spans more than a WAV file can count.
var ErrTooLong = errors.New("a WAV file holds 74 hours at most; choose a shorter stretch of time")

const maxSamples = int64(74 * time.Hour / SamplePeriod)

// WAV writes a mixer's sound as one file, with silence between the stretches.
type WAV struct {
	W io.Writer
	// From and To cut the file to a stretch of time. Where one is 0, the sound itself sets that end,
	// and From then tells when the file begins.
	From, To controller.Time

	file    *audio.WAVWriter
	written int64
}

var silence [audio.Rate]int16

// Sink is for New. Nothing is written before the first sound within the stretch.
func (w *WAV) Sink(at controller.Time, samples []int16) error {
	if w.To != 0 {
		samples = samples[:min(max(positionOf(w.To)-positionOf(at), 0), int64(len(samples)))]
	}
	if w.From == 0 && len(samples) > 0 {
		w.From = at
	}
	offset := positionOf(at) - positionOf(w.From)
	samples = samples[min(max(-offset, 0), int64(len(samples))):]
	if len(samples) == 0 {
		return nil
	}
	if err := w.padTo(max(offset, 0)); err != nil {
		return err
	}
	w.written += int64(len(samples))
	return w.file.Write(samples)
}

// padTo writes silence up to a position, after the header if that is still to come.
func (w *WAV) padTo(position int64) error {
	if position > maxSamples {
		return ErrTooLong
	}
	if w.file == nil {
		file, err := audio.NewWAVWriter(w.W, audio.UnknownLength)
		if err != nil {
			return err
		}
		w.file = file
	}
	for w.written < position {
		n := min(position-w.written, int64(len(silence)))
		if err := w.file.Write(silence[:n]); err != nil {
			return err
		}
		w.written += n
	}
	return nil
}

// Empty reports whether there has been no sound, and so nothing is written.
func (w *WAV) Empty() bool { return w.file == nil }

// Close fills a file that has sound with silence up to To, and completes its header.
func (w *WAV) Close() error {
	if w.Empty() {
		return nil
	}
	if w.To != 0 {
		if err := w.padTo(positionOf(w.To) - positionOf(w.From)); err != nil {
			return err
		}
	}
	return w.file.Close()
}

package audio

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
)

// UnknownLength is the length of a recording that is still being made.
const UnknownLength = -1

const (
	sampleSize   = 2
	headerSize   = 44
	formatPCM    = 1
	maxSamples   = (math.MaxUint32 - headerSize) / sampleSize // about 74 hours
	streamedSize = math.MaxUint32                             // readers take this for "until the end"
)

// WAVWriter writes a 16-bit PCM WAV file. It holds nothing back, so a pipe's reader can play along.
type WAVWriter struct {
	w                  io.Writer
	file               io.WriterAt // nil unless the header can be written again
	start              int64
	announced, written int64
	buffer             []byte
}

// NewWAVWriter writes the header for that many samples. With UnknownLength the header says to read
// until the end, which suits a pipe and keeps a file playable if Close is never reached.
func NewWAVWriter(w io.Writer, samples int64) (*WAVWriter, error) {
	writer := &WAVWriter{w: w, announced: samples}
	if file, ok := w.(interface {
		io.Seeker
		io.WriterAt
	}); ok {
		// A pipe fails the first probe, and a file opened for appending the second.
		if start, err := file.Seek(0, io.SeekCurrent); err == nil {
			if _, err := file.WriteAt(nil, start); err == nil {
				writer.file = file
				writer.start = start
			}
		}
	}
	if _, err := w.Write(header(samples)); err != nil {
		return nil, err
	}
	return writer, nil
}

// Write appends samples.
func (w *WAVWriter) Write(samples []int16) error {
	w.buffer = w.buffer[:0]
	for _, sample := range samples {
		w.buffer = binary.LittleEndian.AppendUint16(w.buffer, uint16(sample))
	}
	n, err := w.w.Write(w.buffer)
	w.written += int64(n / sampleSize)
	return err
}

// Close puts the true length in a file's header. It does not close the underlying writer.
func (w *WAVWriter) Close() error {
	switch {
	case w.written == w.announced:
	case w.file != nil:
		_, err := w.file.WriteAt(header(w.written), w.start)
		return err
	case w.announced >= 0:
		return fmt.Errorf("audio: the WAV header announced %d samples, but %d were written", w.announced, w.written)
	}
	return nil
}

func header(samples int64) []byte {
	riffSize, dataSize := uint32(streamedSize), uint32(streamedSize)
	if samples >= 0 && samples <= maxSamples {
		dataSize = uint32(samples * sampleSize)
		riffSize = dataSize + headerSize - 8
	}
	le := binary.LittleEndian
	b := le.AppendUint32([]byte("RIFF"), riffSize)
	b = le.AppendUint32(append(b, "WAVEfmt "...), 16)
	b = le.AppendUint16(b, formatPCM)
	b = le.AppendUint16(b, 1) // channels
	b = le.AppendUint32(b, Rate)
	b = le.AppendUint32(b, Rate*sampleSize) // bytes in a second
	b = le.AppendUint16(b, sampleSize)      // bytes in a frame
	b = le.AppendUint16(b, 8*sampleSize)    // bits in a sample
	return le.AppendUint32(append(b, "data"...), dataSize)
}

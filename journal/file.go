package journal

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/talkstick/talkstick/journal/internal/seal"
)

// A journal file is this line, then frames: a length of 4 bytes and a sealed segment.
// An empty frame ends it, so that a file which was cut short shows.
const fileMagic = "talkstick journal\n"

// ErrNotJournal is the error for a file that holds something else.
var ErrNotJournal = errors.New("not a talkstick journal file")

// FileWriter writes segments as a file that can be read anywhere.
type FileWriter struct {
	w       io.Writer
	started bool
}

// NewFileWriter returns a writer that writes nothing to w until it has something to say.
func NewFileWriter(w io.Writer) *FileWriter { return &FileWriter{w: w} }

// Write adds a segment's entries, and its snapshot if it has one.
func (f *FileWriter) Write(s *Segment) error {
	bare := s.Bare()
	bare.Snapshot = s.Snapshot
	payload, err := bare.AppendBinary(nil)
	if err != nil {
		return err
	}
	value := seal.Compressed(nil, payload)
	if s.NeedsFormat2() {
		value = seal.AsVersion2(nil, value)
	}
	return f.frame(value)
}

// Finish marks the file as complete. It does not close the underlying writer.
func (f *FileWriter) Finish() error { return f.frame(nil) }

func (f *FileWriter) frame(value []byte) error {
	var b []byte
	if !f.started {
		b = []byte(fileMagic)
		f.started = true
	}
	_, err := f.w.Write(append(binary.BigEndian.AppendUint32(b, uint32(len(value))), value...))
	return err
}

// ReadFile visits the segments of a journal file, of whichever stream.
func ReadFile(r io.Reader, visit func(*Segment) error) error {
	in := bufio.NewReader(r)
	if magic, _ := in.Peek(len(fileMagic)); string(magic) != fileMagic {
		return ErrNotJournal
	}
	_, _ = in.Discard(len(fileMagic)) // they are in the buffer
	for {
		value, err := readFrame(in)
		if err != nil || len(value) == 0 {
			return err
		}
		payload, err := seal.Open(nil, value)
		if err != nil {
			return err
		}
		s, err := ParseSegment(payload)
		if err != nil {
			return err
		}
		if err := visit(s); err != nil {
			return err
		}
	}
}

func readFrame(in io.Reader) ([]byte, error) {
	var (
		size  uint32
		value bytes.Buffer // grows with what arrives, not with what the length claims
	)
	err := binary.Read(in, binary.BigEndian, &size)
	if err == nil && size > seal.MaxPayload {
		return nil, fmt.Errorf("%w: a frame claims %d bytes", ErrDamaged, size)
	}
	if err == nil {
		_, err = io.CopyN(&value, in, int64(size))
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, fmt.Errorf("%w: the file ends early", ErrDamaged)
	}
	return value.Bytes(), err
}

// File is the journal file at a path, as a Source.
type File string

// Segments implements Source.
func (path File) Segments(stream Stream, _ uint64, visit func(*Segment) error) error {
	f, err := os.Open(string(path))
	if err != nil {
		return err
	}
	defer f.Close()
	missing := fmt.Errorf("%s: %w", stream, ErrNotFound)
	err = ReadFile(f, func(s *Segment) error {
		if s.Stream != stream {
			return nil
		}
		missing = nil
		return visit(s)
	})
	if err != nil {
		return err
	}
	return missing
}

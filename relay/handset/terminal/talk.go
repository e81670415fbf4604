package terminal

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset/internal/screen"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
	"github.com/talkstick/talkstick/relay/handset/internal/wav"
)

const (
	frameLength = 20 * time.Millisecond
	frameSize   = int(audio.Rate * frameLength / time.Second)
	// maxCatchUp bounds the rush of frames after the source, or this process, has stalled.
	maxCatchUp = 200 * time.Millisecond
)

// source is where the user's voice comes from. A nil source is silent for ever.
type source struct {
	name   string
	in     io.Reader
	reader *wav.Reader
	file   *os.File // if it was opened here
	isPipe bool
	// frames carries a pipe's voice, since a read of a pipe cannot be called off.
	frames  chan []int16
	err     error // why frames was closed
	closed  chan struct{}
	talking atomic.Bool
}

func openSource(path string, stdin io.Reader) (_ *source, err error) {
	s := &source{name: path, in: stdin, isPipe: true, closed: make(chan struct{})}
	switch {
	case path == "":
		return nil, nil //nolint:nilnil // silence
	case path == "-" && (stdin == nil || screen.IsTerminal(stdin)):
		return nil, errors.New("the voice is to come from stdin, but nothing is piped in")
	case path == "-":
		s.name = "stdin"
	default:
		s.file, err = os.Open(path)
		if err != nil {
			return nil, err
		}
		s.in = s.file
	}
	if file, ok := s.in.(*os.File); ok {
		info, err := file.Stat()
		s.isPipe = err != nil || !info.Mode().IsRegular()
	}
	s.reader, err = wav.NewReader(s.in)
	if err != nil {
		s.close()
		return nil, fmt.Errorf("%s: %w", s.name, err)
	}
	return s, nil
}

func (s *source) close() {
	if s == nil {
		return
	}
	close(s.closed)
	if s.file != nil {
		s.file.Close()
	}
}

// startReading starts to read a pipe. A live one is a microphone: what is said between bursts is dropped.
func (s *source) startReading(live bool) {
	if s == nil || !s.isPipe {
		return
	}
	s.frames = make(chan []int16)
	go func() {
		defer close(s.frames)
		for {
			frame, err := s.read()
			if err != nil {
				s.err = err
				return
			}
			var dropped <-chan time.Time
			if live && !s.talking.Load() {
				dropped = time.After(frameLength / 2) // faster than a microphone, so that no backlog builds up
			}
			select {
			case s.frames <- frame:
			case <-dropped:
			case <-s.closed:
				return
			}
		}
	}()
}

func (s *source) read() ([]int16, error) {
	frame := make([]int16, frameSize)
	n, err := s.reader.Read(frame)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.name, err)
	}
	return frame[:n], nil
}

func (s *source) next(ctx context.Context) ([]int16, error) {
	switch {
	case s == nil:
		return make([]int16, frameSize), nil
	case !s.isPipe:
		return s.read()
	}
	select {
	case frame, open := <-s.frames:
		if !open {
			return nil, s.err
		}
		return frame, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// rewind readies a file to be spoken again.
func (s *source) rewind() (err error) {
	if s == nil || s.isPipe {
		return nil
	}
	if _, err := s.in.(io.Seeker).Seek(0, io.SeekStart); err != nil {
		return err
	}
	s.reader, err = wav.NewReader(s.in)
	return err
}

// talk sends the source's voice in real time, until that ends.
func (c *call) talk(ctx context.Context) error {
	if s := c.source; s != nil {
		s.talking.Store(true)
		defer s.talking.Store(false)
	}
	for due := time.Now(); ; {
		frame, err := c.source.next(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		length := time.Duration(len(frame)) * time.Second / audio.Rate
		if err := c.handset.Send(c.law().Encode(nil, frame), length); err != nil {
			return err
		}
		due = due.Add(length)
		if time.Since(due) > maxCatchUp {
			due = time.Now()
		}
		if !wait.Sleep(ctx, time.Until(due)) {
			return context.Cause(ctx)
		}
	}
}

package terminal

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/jitter"
	"github.com/talkstick/talkstick/relay/handset/internal/screen"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
)

// sink is where others' voice goes.
type sink struct {
	*audio.WAVWriter
	file *os.File // if it was opened here
}

func openSink(path string, stdout io.Writer) (_ *sink, err error) {
	s := new(sink)
	w := stdout
	switch {
	case path == "":
		w = io.Discard
	case path == "-" && screen.IsTerminal(stdout):
		return nil, errors.New("the voice is to go to stdout, which is a terminal; pipe it to a player")
	case path != "-":
		s.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return nil, err
		}
		w = s.file
	}
	s.WAVWriter, err = audio.NewWAVWriter(w, audio.UnknownLength)
	if err != nil && s.file != nil {
		s.file.Close()
	}
	return s, err
}

func (s *sink) close() error {
	err := s.Close()
	if s.file != nil {
		err = errors.Join(err, s.file.Close())
	}
	return err
}

// record writes what the handset hears until ctx ends, and then what is left.
func (c *call) record(ctx context.Context, s *sink) error {
	// A player that has stopped reading must not keep the handset from leaving.
	writing, giveUp := context.WithCancelCause(context.WithoutCancel(ctx))
	defer giveUp(nil)
	stop := context.AfterFunc(ctx, func() {
		wait.Sleep(writing, leaveTimeout)
		giveUp(errors.New("nobody reads it"))
	})
	defer stop()
	_, err := wait.UnlessDone(writing, func() (struct{}, error) { return struct{}{}, c.playAndClose(ctx, s) })
	if err != nil {
		return fmt.Errorf("writing the voice: %w", err)
	}
	return nil
}

func (c *call) playAndClose(ctx context.Context, s *sink) error {
	if err := c.play(ctx, s); err != nil {
		_ = s.close() // it would only repeat that failure
		return err
	}
	return s.close()
}

func (c *call) play(ctx context.Context, s *sink) error {
	var (
		buffer  jitter.Buffer
		samples []int16
		warned  bool
	)
	for {
		switch v, err := c.nextVoice(ctx, &buffer); {
		case err == nil:
			c.heard.Add(1)
			if _, known := audio.LawOf(v.PayloadType); !known && !warned {
				c.inform("Packets of payload type %d are not G.711, and are left out.", v.PayloadType)
				warned = true
			}
			samples = buffer.Add(samples[:0], v.Packet, v.Payload, v.At)
		case ctx.Err() == nil:
			samples = buffer.Advance(samples[:0], time.Now())
		default:
			return s.Write(buffer.Flush(samples[:0]))
		}
		if err := s.Write(samples); err != nil {
			return err
		}
	}
}

// nextVoice gives up when the buffer has waited long enough for a missing packet.
func (c *call) nextVoice(ctx context.Context, buffer *jitter.Buffer) (handset.Voice, error) {
	if due, waits := buffer.Due(); waits {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, due)
		defer cancel()
	}
	return c.handset.Voice(ctx)
}

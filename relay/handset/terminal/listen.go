package terminal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/jitter"
)

// sink is where others' voice goes.
type sink struct {
	*audio.WAVWriter
	file *os.File // if it was opened here
}

func openSink(path string, stdout io.Writer) (_ *sink, err error) {
	s, w := new(sink), stdout
	switch {
	case path == "":
		w = io.Discard
	case path == "-" && isTerminal(stdout):
		return nil, errors.New("the voice is to go to stdout, which is a terminal; pipe it to a player")
	case path != "-":
		if s.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
			return nil, err
		}
		w = s.file
	}
	if s.WAVWriter, err = audio.NewWAVWriter(w, audio.UnknownLength); err != nil && s.file != nil {
		s.file.Close()
	}
	return s, err
}

func (s *sink) close() error {
	err := s.Close()
	if s.file != nil {
		err = cmp.Or(err, s.file.Close())
	}
	return err
}

// record writes what the handset hears until ctx ends, and then what is left.
func (c *call) record(ctx context.Context, s *sink) error {
	// A player that has stopped reading must not keep the handset from leaving.
	patient, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	defer cancel(nil)
	defer context.AfterFunc(ctx, func() {
		sleep(patient, leaveTimeout)
		cancel(errors.New("nobody reads it"))
	})()
	_, err := unlessDone(patient, func() (struct{}, error) { return struct{}{}, cmp.Or(c.play(ctx, s), s.close()) })
	if err != nil {
		return fmt.Errorf("writing the voice: %w", err)
	}
	return nil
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
				c.say("Packets of payload type %d are not G.711, and are left out.", v.PayloadType)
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

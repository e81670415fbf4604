package audit

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/projector/internal/mix"
)

// attachment is a file of sound, or a message. Its name holds nothing that a user chose.
type attachment struct {
	name, about string
	session     int
}

// A new file begins after a long silence, and before one grows too large to hold.
const (
	longestSilence = 30 * time.Second
	longestSound   = 30 * time.Minute
)

// tape gathers one WAV file.
type tape struct {
	attach  func(attachment) io.Writer
	session int
	start   controller.Time
	samples []int16
}

// writeAudio lays out G.711 by when it reached the relay, with silence for what is not in the bundle.
func writeAudio(v *evidence, attach func(attachment) io.Writer) error {
	var (
		t     = tape{attach: attach}
		mixer *mix.Mixer
	)
	return v.walk(visitor{
		begin: func(c *call) error { t.session, mixer = c.number, mix.New(t.add); return nil },
		item: func(_ *call, it *item) error {
			if it.Event == nil || it.Event.Packet == nil {
				return nil
			}
			it.Fate = controller.Relayed // when a buffered packet went out is in the talker's entries
			return mixer.Add(it.Entry, it.body)
		},
		end: func(*call) error { return cmp.Or(mixer.Close(), t.flush()) },
	})
}

func (t *tape) add(at controller.Time, samples []int16) error {
	offset := at.Sub(t.start)
	if offset > longestSound || offset-time.Duration(len(t.samples))*mix.SamplePeriod > longestSilence || len(t.samples) == 0 {
		if err := t.flush(); err != nil {
			return err
		}
		t.start, offset = at, 0
	}
	silence := max(int(offset/mix.SamplePeriod)-len(t.samples), 0)
	t.samples = append(append(t.samples, make([]int16, silence)...), samples...)
	return nil
}

func (t *tape) flush() error {
	if len(t.samples) == 0 {
		return nil
	}
	file, err := audio.NewWAVWriter(t.attach(attachment{
		name:    fmt.Sprintf("audio/%04d-%s.wav", t.session, t.start.UTC().Format("20060102T150405.000Z")),
		about:   fmt.Sprintf("%.1f s of sound from %s", float64(len(t.samples))/audio.Rate, shortTime(t.start)),
		session: t.session,
	}), int64(len(t.samples)))
	for rest := t.samples; len(rest) > 0 && err == nil; rest = rest[min(len(rest), audio.Rate):] {
		err = file.Write(rest[:min(len(rest), audio.Rate)])
	}
	t.samples = t.samples[:0]
	return err
}

// message is consecutive pieces of one MSRP message, as places in the evidence.
type message struct {
	first    item
	pieces   [][2]int64
	size     int64
	complete bool
}

// writeMessages gives each message a file, or one for each stretch where pieces are missing.
func writeMessages(v *evidence, attach func(attachment) io.Writer) error {
	var (
		all  []*message
		open = map[[3]string]*message{}
	)
	return v.walk(visitor{
		item: func(_ *call, it *item) error {
			if it.Event == nil || it.Event.Chunk == nil {
				return nil
			}
			chunk := it.Event.Chunk
			key := [3]string{it.Event.Who, it.Event.Floor, chunk.MessageID}
			m := open[key]
			if m == nil || m.first.Event.Chunk.Offset+m.size != chunk.Offset {
				if len(it.body) == 0 {
					return nil
				}
				m = &message{first: item{Entry: it.Entry, number: it.number}}
				all, open[key] = append(all, m), m
			}
			m.pieces, m.size = append(m.pieces, [2]int64{it.bodyAt, int64(len(it.body))}), m.size+int64(len(it.body))
			if m.complete = chunk.End == controller.ChunkComplete && int64(len(it.body)) == chunk.Size; chunk.Last() {
				delete(open, key)
			}
			return nil
		},
		end: func(c *call) (err error) {
			for _, m := range all {
				file := attach(m.attachment(c.number))
				for _, piece := range m.pieces {
					_, copyErr := io.Copy(file, io.NewSectionReader(v.file, piece[0], piece[1]))
					err = cmp.Or(err, copyErr)
				}
			}
			all = nil
			clear(open)
			return err
		},
	})
}

func (m *message) attachment(session int) attachment {
	ev, extension, part := m.first.Event, "bin", "only part of a message" // nothing that opens as a program or a page
	if strings.HasPrefix(strings.ToLower(ev.Chunk.ContentType), "text/plain") {
		extension = "txt"
	}
	if m.complete && ev.Chunk.Offset == 0 {
		part = "a whole message"
	}
	return attachment{
		name:    fmt.Sprintf("messages/%04d-record-%d.%s", session, m.first.number, extension),
		about:   fmt.Sprintf("%s from %s at %s, %d bytes of %s", part, ev.Who, shortTime(m.first.At), m.size, ev.Chunk.ContentType),
		session: session,
	}
}

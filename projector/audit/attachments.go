package audit

import (
	"fmt"
	"io"
	"slices"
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

	// Of sound. A WAV file has no stream.
	stream   mix.Stream
	from, to controller.Time
	// Of a message.
	record  uint64 // its first
	partial bool
}

const fileTime = "20060102T150405.000Z"

// A new file begins after a long silence, and before one grows too large to hold.
const (
	longestSilence = 30 * time.Second
	longestSound   = 30 * time.Minute
)

// audioTrack gathers the samples of one WAV file.
type audioTrack struct {
	attach  func(attachment) io.Writer
	session int
	start   controller.Time
	samples []int16
}

// writeAudio lays out G.711 by when it reached the relay, with silence for what is not in the bundle.
func writeAudio(v *evidence, attach func(attachment) io.Writer) error {
	var (
		t     = audioTrack{attach: attach}
		mixer *mix.Mixer
	)
	return v.walk(visitor{
		begin: func(c *call) error {
			t.session = c.number
			mixer = mix.New(t.add)
			return nil
		},
		item: func(_ *call, it *item) error {
			if it.Event == nil || it.Event.Packet == nil {
				return nil
			}
			// A buffered packet is placed at its arrival: when it was played out is only in the talker's entries.
			it.Fate = controller.Relayed
			return mixer.Add(it.Entry, it.body)
		},
		end: func(*call) error {
			if err := mixer.Close(); err != nil {
				return err
			}
			return t.flush()
		},
	})
}

func (t *audioTrack) add(at controller.Time, samples []int16) error {
	offset := at.Sub(t.start)
	pause := offset - time.Duration(len(t.samples))*mix.SamplePeriod
	if len(t.samples) == 0 || offset > longestSound || pause > longestSilence {
		if err := t.flush(); err != nil {
			return err
		}
		t.start = at
		offset = 0
	}
	silence := max(int(offset/mix.SamplePeriod)-len(t.samples), 0)
	t.samples = append(append(t.samples, make([]int16, silence)...), samples...)
	return nil
}

func (t *audioTrack) flush() error {
	if len(t.samples) == 0 {
		return nil
	}
	out := t.attach(attachment{
		name:    fmt.Sprintf("audio/%04d-%s.wav", t.session, t.start.UTC().Format(fileTime)),
		about:   fmt.Sprintf("%.1f s of sound from %s", float64(len(t.samples))/audio.Rate, shortTime(t.start)),
		session: t.session,
		from:    t.start,
		to:      t.start.Add(time.Duration(len(t.samples)) * mix.SamplePeriod),
	})
	file, err := audio.NewWAVWriter(out, int64(len(t.samples)))
	if err != nil {
		return err
	}
	for second := range slices.Chunk(t.samples, audio.Rate) {
		if err := file.Write(second); err != nil {
			return err
		}
	}
	t.samples = t.samples[:0]
	return nil
}

// message is consecutive pieces of one MSRP message, as places in the evidence.
type message struct {
	first    item
	pieces   [][2]int64 // offset and size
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
				m = &message{first: item{Entry: it.Entry, number: it.number, fileName: it.fileName}}
				all = append(all, m)
				open[key] = m
			}
			m.pieces = append(m.pieces, [2]int64{it.bodyAt, int64(len(it.body))})
			m.size += int64(len(it.body))
			m.complete = chunk.End == controller.ChunkComplete && int64(len(it.body)) == chunk.Size
			if chunk.Last() {
				delete(open, key)
			}
			return nil
		},
		end: func(c *call) error {
			for _, m := range all {
				file := attach(m.attachment(c.number))
				for _, piece := range m.pieces {
					if _, err := io.Copy(file, io.NewSectionReader(v.file, piece[0], piece[1])); err != nil {
						return err
					}
				}
			}
			all = nil
			clear(open)
			return nil
		},
	})
}

func (m *message) attachment(session int) attachment {
	ev := m.first.Event
	extension := "bin" // never one that would open as a program or a page
	part := "only part of a message"
	if strings.HasPrefix(strings.ToLower(ev.Chunk.ContentType), "text/plain") {
		extension = "txt"
	}
	whole := m.complete && ev.Chunk.Offset == 0
	if whole {
		part = "a whole message"
	}
	if m.first.fileName != "" {
		part += " with the file name “" + m.first.fileName + "”"
	}
	return attachment{
		name: fmt.Sprintf("messages/%04d-record-%d.%s", session, m.first.number, extension),
		about: fmt.Sprintf("%s from %s at %s, %d bytes of %s",
			part, ev.Who, shortTime(m.first.At), m.size, ev.Chunk.ContentType),
		session: session,
		record:  m.first.number,
		partial: !whole,
	}
}

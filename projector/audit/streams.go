package audit

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/mix"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// This file tells which codec each packet is in, and makes files of the voice that is not G.711.

// Stream names the codec of a talker's packets on one channel, from an entry on.
type Stream struct {
	Entry       uint64 `json:"entry"`
	Who         string `json:"who"`
	Floor       string `json:"floor,omitempty"`
	Channel     string `json:"channel"`
	PayloadType uint8  `json:"payload_type"`
	Codec       string `json:"codec,omitempty"` // as in SDP's rtpmap; absent if the journal does not tell
	Parameters  string `json:"parameters,omitempty"`
}

type streamKey struct {
	who, floor, channel string
	payloadType         uint8
}

func streamKeyOf(ev *controller.Event) streamKey {
	return streamKey{ev.Who, ev.Floor, ev.Channel, ev.Packet.PayloadType}
}

// streamLog is a list of Streams, with the codecs as of some place in it.
type streamLog struct {
	all     []Stream
	next    int
	present map[streamKey]controller.Codec
}

// note adds a Stream for a packet, unless its codec is what the log says already.
func (l *streamLog) note(e *journal.Entry, codec controller.Codec) {
	if known, ok := l.at(e); ok && known == codec {
		return
	}
	ev := e.Event
	l.all = append(l.all,
		Stream{e.Seq, ev.Who, ev.Floor, ev.Channel, ev.Packet.PayloadType, codec.Name, codec.Parameters})
}

// at returns a packet's codec. Packets must be asked for in order.
func (l *streamLog) at(e *journal.Entry) (controller.Codec, bool) {
	if l.present == nil {
		l.present = map[streamKey]controller.Codec{}
	}
	for l.next < len(l.all) && l.all[l.next].Entry <= e.Seq {
		s := l.all[l.next]
		l.present[streamKey{s.Who, s.Floor, s.Channel, s.PayloadType}] = controller.Codec{
			Name: s.Codec, Parameters: s.Parameters,
		}
		l.next++
	}
	codec, ok := l.present[streamKeyOf(e.Event)]
	return codec, ok
}

// trackCodecs notes everyone's, since it is not yet known whose packets will be handed over.
func (s *scope) trackCodecs(e *journal.Entry) {
	if ev := e.Event; ev != nil && ev.Packet == nil {
		s.codecs.Observe(ev)
	} else if ev != nil && s.warrant.covers(e.At) {
		s.allStreams.note(e, s.codecs.Of(ev))
	}
}

// discloseCodec puts the codec of a record's packet in the manifest.
func (s *scope) discloseCodec(e *journal.Entry) {
	if e.Event == nil || e.Event.Packet == nil || e.Event.Packet.Size == 0 {
		return
	}
	codec, _ := s.allStreams.at(e)
	s.ownStreams.note(e, codec)
	s.Streams = s.ownStreams.all
}

// largestCoded bounds a file while it is held in memory.
const largestCoded = 16 << 20

// codedFile gathers one file of AMR, AMR-WB or Opus frames.
type codedFile struct {
	stream mix.Stream
	start  controller.Time
	writer *voice.Writer // nil until it has a frame
	data   bytes.Buffer
}

// codedWriter makes a session's files, split as its WAV files are.
type codedWriter struct {
	attach  func(attachment) io.Writer
	session int
	files   []*codedFile
	count   int
}

// writeCoded lays out frames by when they reached the relay, with silence for what is not in the bundle.
func writeCoded(v *evidence, attach func(attachment) io.Writer) error {
	var (
		w      *codedWriter
		tracks *mix.Tracks
		codec  controller.Codec
	)
	return v.walk(visitor{
		begin: func(c *call) error {
			w = &codedWriter{attach: attach, session: c.number}
			tracks = &mix.Tracks{Sink: w.add, CodecOf: func(*controller.Event) controller.Codec { return codec }}
			return nil
		},
		item: func(c *call, it *item) error {
			if it.Event == nil || it.Event.Packet == nil {
				return nil
			}
			codec, _ = c.streams.at(it.Entry)
			it.Fate = controller.Relayed // as in writeAudio
			return tracks.Add(it.Entry, it.body)
		},
		end: func(*call) error {
			if err := tracks.Close(); err != nil {
				return err
			}
			for _, f := range w.files {
				w.flush(f)
			}
			return nil
		},
	})
}

func (w *codedWriter) add(stream mix.Stream, at controller.Time, frame voice.Frame) error {
	i := slices.IndexFunc(w.files, func(f *codedFile) bool { return f.stream == stream })
	if i < 0 {
		i = len(w.files)
		w.files = append(w.files, &codedFile{stream: stream})
	}
	f := w.files[i]
	offset := at.Sub(f.start)
	isFull := offset > longestSound || f.data.Len() > largestCoded
	if f.writer != nil && (isFull || offset-f.writer.Length > longestSilence) {
		w.flush(f)
	}
	if f.writer == nil {
		f.start = at
		f.writer = voice.NewWriter(&f.data, stream.Format)
	}
	return f.writer.Write(at.Sub(f.start), frame)
}

var formatNames = map[voice.Format]string{voice.AMR: "AMR", voice.AMRWB: "AMR-WB", voice.Opus: "Opus"}

func (w *codedWriter) flush(f *codedFile) {
	if f.writer == nil {
		return
	}
	_ = f.writer.Close() // a write to memory cannot fail
	w.count++
	_, _ = f.data.WriteTo(w.attach(attachment{
		name: fmt.Sprintf("audio/%04d-%s-%d.%s",
			w.session, f.start.UTC().Format(fileTime), w.count, f.stream.Format.Extension()),
		about: fmt.Sprintf("%.1f s of %s sound from %s, on the stream %s of %s",
			f.writer.Length.Seconds(), formatNames[f.stream.Format], shortTime(f.start), f.stream.Channel,
			cmp.Or(f.stream.Floor, "the first floor")),
		session: w.session,
		stream:  f.stream,
		from:    f.start,
		to:      f.start.Add(f.writer.Length),
	}))
	f.writer = nil
}

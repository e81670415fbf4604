package mix

import (
	"cmp"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// Stream names the frames that one file can hold. Frames cannot be mixed, so each floor and channel has its own.
type Stream struct {
	Floor, Channel string
	Format         voice.Format
}

// FrameSink takes a stream's frames in the order of their times.
type FrameSink func(stream Stream, at controller.Time, frame voice.Frame) error

// Tracks lays out AMR, AMR-WB and Opus frames as Mixer does samples, without decoding them.
type Tracks struct {
	CodecOf CodecOf
	Sink    FrameSink
	// Malformed counts the packets that are not of the codec that they should be.
	Malformed int

	playout playout
	tracks  []*track
}

// track is one stream, anchored to true time by its present talker's RTP clock.
type track struct {
	Stream
	anchored  bool
	who       string
	ssrc      uint32
	timestamp uint32
	at        controller.Time // of that timestamp
	end       controller.Time // of the furthest frame so far
	waiting   []timedFrame    // in order; a late packet may still come before them
	recent    []frameID
}

type timedFrame struct {
	at controller.Time
	voice.Frame
}

type frameID struct {
	at  controller.Time
	seq uint16
}

// Add is like Mixer.Add.
func (t *Tracks) Add(e *journal.Entry, content []byte) error {
	return t.playout.add(t, t.CodecOf, e, content)
}

func (t *Tracks) wants(p *voicePacket) bool { return voice.FormatOf(p.codec) != voice.None }

func (t *Tracks) newBurst(floor string) {
	for _, each := range t.tracks {
		each.anchored = each.anchored && each.Floor != floor
	}
}

func (t *Tracks) place(heard controller.Time, p *voicePacket) error {
	frames := voice.Frames(p.codec, p.Payload)
	if frames == nil {
		t.Malformed++
		return nil
	}
	stream := Stream{p.key.floor, p.key.channel, voice.FormatOf(p.codec)}
	i := slices.IndexFunc(t.tracks, func(each *track) bool { return each.Stream == stream })
	if i < 0 {
		i = len(t.tracks)
		t.tracks = append(t.tracks, &track{Stream: stream})
	}
	at := t.tracks[i].timeOf(heard, p)
	for _, frame := range frames {
		t.tracks[i].insert(timedFrame{at, frame}, p.SequenceNumber, len(frames) > 1)
		at = at.Add(frame.Length)
	}
	for _, each := range t.tracks {
		if err := t.flush(each, heard.Add(-maxBehind*SamplePeriod)); err != nil {
			return err
		}
	}
	return nil
}

// timeOf places a packet by its timestamp, unless that has strayed from its arrival.
func (t *track) timeOf(heard controller.Time, p *voicePacket) controller.Time {
	ticks := time.Duration(int32(p.Timestamp - t.timestamp))
	at := t.at.Add(ticks * time.Second / time.Duration(p.codec.ClockRate()))
	earliest := heard.Add(-maxBehind * SamplePeriod)
	latest := heard.Add(maxAhead * SamplePeriod)
	if t.anchored && t.who == p.key.who && t.ssrc == p.SSRC && earliest <= at && at <= latest {
		return at
	}
	t.anchored = true
	t.who = p.key.who
	t.ssrc = p.SSRC
	t.timestamp = p.Timestamp
	t.at = min(max(heard, t.end), latest)
	t.recent = nil
	return t.at
}

// insert leaves out a frame that has come before: in the same packet, or as the redundancy of a bundled one.
func (t *track) insert(f timedFrame, seq uint16, bundled bool) {
	const remembered = 64
	if slices.ContainsFunc(t.recent, func(id frameID) bool { return id.at == f.at && (id.seq == seq || bundled) }) {
		return
	}
	if f.Data != nil { // speech may yet come for the place of an empty one
		t.recent = append(t.recent[max(len(t.recent)-remembered, 0):], frameID{f.at, seq})
	}
	i, _ := slices.BinarySearchFunc(t.waiting, f, func(w, f timedFrame) int {
		if w.at == f.at && (w.Data != nil || f.Data == nil) {
			return -1 // behind those of its time, but speech ahead of silence
		}
		return cmp.Compare(w.at, f.at)
	})
	t.waiting = slices.Insert(t.waiting, i, f)
	t.end = max(t.end, f.at.Add(f.Length))
}

func (t *Tracks) flush(each *track, before controller.Time) error {
	for len(each.waiting) > 0 && each.waiting[0].at < before {
		if err := t.Sink(each.Stream, each.waiting[0].at, each.waiting[0].Frame); err != nil {
			return err
		}
		each.waiting = each.waiting[1:]
	}
	return nil
}

// Close hands over the rest.
func (t *Tracks) Close() error {
	for _, each := range t.tracks {
		if err := t.flush(each, each.end); err != nil {
			return err
		}
	}
	return nil
}

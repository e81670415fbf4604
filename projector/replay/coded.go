package replay

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/mix"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// AMR writes a recorded session's AMR or AMR-WB voice as an .amr file, on true time like WAV.
func AMR(w io.Writer, src journal.Source, id string, options Options) error {
	return writeCoded(w, src, id, options, "amr")
}

// Ogg writes a recorded session's Opus voice as an Ogg file, on true time like WAV.
func Ogg(w io.Writer, src journal.Source, id string, options Options) error {
	return writeCoded(w, src, id, options, "ogg")
}

// longestCoded keeps a talk group's months of silence from filling a disk.
const longestCoded = 74 * time.Hour

var errTooLong = errors.New("a sound file holds 74 hours at most; choose a shorter stretch of time")

// codedFile writes the first stream of its kind that has sound between from and to.
type codedFile struct {
	w         io.Writer
	extension string
	from, to  controller.Time // from is 0 until the sound sets it

	stream  mix.Stream
	file    *voice.Writer
	leftOut bool // there is another stream of that kind
}

func writeCoded(w io.Writer, src journal.Source, id string, options Options, extension string) error {
	r, err := openRecorded(src, id, options)
	if err != nil {
		return err
	}
	f := &codedFile{w: w, extension: extension, to: r.until}
	if options.From.set {
		f.from = r.from
	}
	var known voice.Codecs
	tracks := &mix.Tracks{Sink: f.add, CodecOf: known.Of}
	codecs, err := r.readVoice(tracks, &known)
	if f.file == nil {
		return r.noSound(err, codecs, extension)
	}
	r.noteSound(options, f.from, codecs, extension)
	if f.leftOut {
		r.note("The file holds one floor's stream. Choose a participant or a time for another, or use the format pcap.")
	}
	if tracks.Malformed > 0 {
		r.note(fmt.Sprintf("%d malformed packets are left out; the format pcap holds them.", tracks.Malformed))
	}
	return closeAfter(err, f)
}

func (f *codedFile) add(stream mix.Stream, at controller.Time, frame voice.Frame) error {
	if stream.Format.Extension() != f.extension || at < f.from || at >= f.to {
		return nil
	}
	if f.from == 0 {
		f.from = at
	}
	if at.Sub(f.from) > longestCoded {
		return errTooLong
	}
	if f.file == nil {
		f.stream = stream
		f.file = voice.NewWriter(f.w, stream.Format)
	}
	if stream != f.stream {
		f.leftOut = true
		return nil
	}
	return f.file.Write(at.Sub(f.from), frame)
}

func (f *codedFile) Close() error {
	if f.to != projector.Forever {
		if f.to > f.from.Add(longestCoded) {
			return errTooLong
		}
		_ = f.file.PadTo(f.to.Sub(f.from)) // Close returns its error
	}
	return f.file.Close()
}

// recordedCodec is a codec that a session's recording has, with the formats that hold it.
type recordedCodec struct {
	name    string
	formats []string // the first is the one to suggest
}

// withCodec adds the codec of a packet to a list that lacks it.
func withCodec(found []recordedCodec, codecs *voice.Codecs, ev *controller.Event) []recordedCodec {
	codec := codecs.Of(ev)
	payloadType := ev.Packet.PayloadType
	name := voice.Name(codec, payloadType)
	if slices.ContainsFunc(found, func(c recordedCodec) bool { return c.name == name }) {
		return found
	}
	c := recordedCodec{name: name, formats: []string{"pcap"}}
	switch format := voice.FormatOf(codec); {
	case isG711(payloadType):
		c.formats = []string{"wav"}
	case format == voice.Opus:
		c.formats = []string{"ogg", "wav"}
	case format != voice.None:
		c.formats = []string{"amr"}
	}
	return append(found, c)
}

// noSound explains why a format has nothing to write, unless err does.
func (r *reading) noSound(err error, codecs []recordedCodec, format string) error {
	if err != nil {
		return err
	}
	for _, c := range codecs {
		if !slices.Contains(c.formats, format) {
			return fmt.Errorf("%w: the voice of session %s is in %s; use the format %s",
				ErrNoSound, r.id, c.name, c.formats[0])
		}
	}
	return fmt.Errorf("%w: no voice that can be played is recorded in that part of session %s", ErrNoSound, r.id)
}

// noteSound says when a file begins, and names each codec.
func (r *reading) noteSound(options Options, begins controller.Time, codecs []recordedCodec, format string) {
	r.note("The sound begins at " + clock{options.Zone}.full(begins) + ".")
	for _, c := range codecs {
		if slices.Contains(c.formats, format) {
			r.note("It was sent in " + c.name + ".")
		} else {
			r.note(fmt.Sprintf("Voice in %s is left out; the format %s holds it.", c.name, c.formats[0]))
		}
	}
}

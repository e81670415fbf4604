package replay

import (
	"errors"
	"fmt"
	"io"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/projector/internal/capture"
	"github.com/talkstick/talkstick/projector/internal/mix"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// ErrNoSound is the kind of error for a replay that has no voice to give in its format.
var ErrNoSound = errors.New("there is no sound to write")

// readWithContent is read, with each entry's recorded body or nil. Content is only read if the session
// itself was opened with record: what a warrant has had recorded is not for operators.
func (r *reading) readWithContent(visit func(e *journal.Entry, body []byte) error) error {
	if !r.session.Record {
		return r.read(func(e *journal.Entry) error { return visit(e, nil) })
	}
	contents := r.openContents()
	defer contents.Close()
	if err := r.read(func(e *journal.Entry) error { return visit(e, contents.Body(e.Seq)) }); err != nil {
		return err
	}
	return contents.Err()
}

// closeAfter closes an output even after err, so that what could be read is kept, and returns the first error.
// It does not join them, since closing after a failed write only fails in the same way.
func closeAfter(err error, output io.Closer) error {
	closeErr := output.Close()
	if err != nil {
		return err
	}
	return closeErr
}

// PCAP writes the floor messages and the incoming RTP as a pcapng file that declares what is rebuilt.
func PCAP(w io.Writer, src journal.Source, id string, options Options) error {
	r, err := open(src, id, options)
	if err != nil {
		return err
	}
	file, err := capture.NewWriter(w)
	if err != nil {
		return err
	}
	var packets capture.Rebuilder
	err = r.readWithContent(func(e *journal.Entry, body []byte) error {
		if d, ok := packets.Datagram(e, body); ok && e.At >= r.from && r.shows(d.Who) {
			return file.Write(&d)
		}
		return nil
	})
	return closeAfter(err, file)
}

func openRecorded(src journal.Source, id string, options Options) (*reading, error) {
	r, err := open(src, id, options)
	if err == nil && !r.session.Record {
		return nil, fmt.Errorf("%w: session %s was opened without record; the format pcap shows its packets' headers",
			ErrNoSound, id)
	}
	return r, err
}

// WAV writes a recorded session's G.711 and Opus voice on true time. It runs from the first sound to the
// last, except where the options give an end.
func WAV(w io.Writer, src journal.Source, id string, options Options) error {
	r, err := openRecorded(src, id, options)
	if err != nil {
		return err
	}
	file := &mix.WAV{W: w}
	if options.From.set {
		file.From = r.from
	}
	if r.until != projector.Forever {
		file.To = r.until
	}
	codecs, err := r.mix(file.Sink)
	if file.Empty() {
		return r.noSound(err, codecs, "wav")
	}
	r.noteSound(options, file.From, codecs, "wav")
	return closeAfter(err, file)
}

func isG711(payloadType uint8) bool {
	_, is := audio.LawOf(payloadType)
	return is
}

func (r *reading) mix(sink mix.Sink) ([]recordedCodec, error) {
	var codecs voice.Codecs
	mixer := mix.New(sink)
	mixer.CodecOf = codecs.Of
	return r.readVoice(mixer, &codecs)
}

// voiceTaker is a mix.Mixer or mix.Tracks.
type voiceTaker interface {
	Add(e *journal.Entry, content []byte) error
	Close() error
}

// readVoice keeps codecs in step with what it passes on, and returns those that the recording has.
func (r *reading) readVoice(to voiceTaker, codecs *voice.Codecs) (found []recordedCodec, err error) {
	err = r.readWithContent(func(e *journal.Entry, body []byte) error {
		longPast := e.At.Add(leadIn) < r.from && e.Fate != controller.Buffered
		if e.Event != nil {
			codecs.Observe(e.Event)
		}
		if !isPacket(e) || !r.shows(e.Event.Who) || longPast {
			body = nil
		}
		if body != nil {
			found = withCodec(found, codecs, e.Event)
		}
		return to.Add(e, body)
	})
	if readable(err) {
		err = closeAfter(err, to)
	}
	return found, err
}

// Save writes a whole session, with its recorded content, as a journal file. Of a damaged
// session it writes what can be read, and leaves the file without its end so that this shows.
func Save(w io.Writer, src journal.Source, id string, options Options) error {
	if options.From.set || options.At.set || len(options.Participants) > 0 {
		return &controller.FieldError{
			Field: "format", Problem: "a journal file holds the whole session, so it takes no participant and no time",
		}
	}
	r, err := open(src, id, Options{})
	if err != nil {
		return err
	}
	file := journal.NewFileWriter(w)
	if err := src.Segments(journal.SessionStream(id), 1, file.Write); err != nil {
		return fmt.Errorf("%s: %w", journal.SessionStream(id), err)
	}
	if r.erasedUntil != 0 {
		if err := src.Segments(journal.StartStream(id), 1, file.Write); err != nil {
			return fmt.Errorf("%s: %w", journal.StartStream(id), err)
		}
	}
	if r.session.Record {
		if err := journal.OrEmpty(src).Segments(journal.ContentStream(id), 1, file.Write); err != nil {
			return fmt.Errorf("%s: %w", journal.ContentStream(id), err)
		}
	}
	return file.Finish()
}

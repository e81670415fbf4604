package replay

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/console"
	"github.com/talkstick/talkstick/projector/internal/mix"
)

// HTML writes the console's timeline as one page that needs nothing else.
func HTML(w io.Writer, src journal.Source, id string, options Options) error {
	r, err := open(src, id, options)
	if err != nil {
		return err
	}
	t, readErr := r.timeline()
	if t == nil {
		return readErr
	}
	if t.Voice == "g711" {
		if err := r.addClips(t); !readable(err) {
			return err
		} else if readErr == nil && err != nil {
			readErr, t.Error = err, err.Error()
		}
	}
	return cmp.Or(readErr, console.WriteReport(w, t))
}

// mostEmbedded keeps a report within what mail servers take: about 20 MB.
const mostEmbedded = 15 * time.Minute

func (r *reading) addClips(t *timeline) error {
	var embedded time.Duration
	errFull := errors.New("the report holds no more sound")
	_, err := r.mix(func(at controller.Time, samples []int16) error {
		length := time.Duration(len(samples)) * mix.SamplePeriod
		if at.Add(length) < t.From {
			return nil
		}
		if embedded += length; embedded > mostEmbedded {
			t.ClipsUntil = at
			return errFull
		}
		pcm, err := binary.Append(nil, binary.LittleEndian, samples)
		t.Clips = append(t.Clips, clip{at, pcm})
		return err
	})
	if errors.Is(err, errFull) {
		r.note("The page holds the first 15 minutes of speech. Choose a later start for more, or use the format wav.")
		return nil
	}
	return err
}

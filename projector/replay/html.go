package replay

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/console"
	"github.com/talkstick/talkstick/projector/internal/mix"
)

// HTML writes the console's timeline as one page that needs nothing else.
func HTML(w io.Writer, src journal.Source, id string, options Options) error {
	r, t, readErr := openView(src, id, options)
	if t == nil {
		return readErr
	}
	if slices.Contains(t.Sounds, "wav") {
		err := r.addClips(t)
		if !readable(err) {
			return err
		}
		if readErr == nil && err != nil {
			readErr = err
			t.Error = err.Error()
		}
	}
	return errors.Join(readErr, console.WriteReport(w, t))
}

// maxEmbedded keeps a report within what mail servers take: about 20 MB.
const maxEmbedded = 15 * time.Minute

func (r *reading) addClips(t *timelineView) error {
	var embedded time.Duration
	errFull := errors.New("the report holds no more sound")
	_, err := r.mix(func(at controller.Time, samples []int16) error {
		length := time.Duration(len(samples)) * mix.SamplePeriod
		if at.Add(length) < t.From {
			return nil
		}
		embedded += length
		if embedded > maxEmbedded {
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

package replay

import (
	"errors"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/capture"
	"github.com/talkstick/talkstick/projector/internal/seek"
	"github.com/talkstick/talkstick/projector/when"
)

// This file reads only that part of a long session which is asked for.

const (
	// longSession is the number of entries above which a session is no longer read whole: about 15 minutes of talk.
	longSession = 50_000
	// leadIn is how long before a part the reading starts at least. What is inferred of each handset, and the timing
	// of the voice, are right by then.
	leadIn = time.Minute
)

// periods returns what the options' times mean in this session, and finds out whether it is long.
func (r *reading) periods(options Options) (from, at when.Period, err error) {
	if !options.From.set && !options.At.set {
		return from, at, nil
	}
	// After an error the session is read from its start, which tells it up to the damage and then reports that.
	end, _ := journal.Locate(r.src, journal.SessionStream(r.id), projector.Forever)
	r.long = end.Last > longSession && r.session.Role == controller.Controlling
	var active []when.Period
	if options.needsDay() {
		begins := max(r.opened, r.erasedUntil)
		active = append(active, activePeriod(begins, max(begins, end.To), r.endsIn(end)))
	}
	return options.periods(r.opened, active)
}

// endsIn reports whether the session's end is among some entries.
func (r *reading) endsIn(last journal.Extent) bool {
	err := journal.Read(r.src, journal.SessionStream(r.id), last.First, func(e *journal.Entry) error {
		if a := e.Action; a != nil && a.Kind == controller.SessionChanged && a.To == controller.Ended {
			return errStopReading
		}
		return nil
	})
	return errors.Is(err, errStopReading)
}

// skipAhead has each later read of a long session start shortly before r.from.
func (r *reading) skipAhead() (err error) {
	before := r.from.Add(-leadIn)
	if !r.long || before <= max(r.opened, r.erasedUntil) {
		return nil
	}
	r.start, err = seek.QuietBefore(r.src, r.id, before)
	if readable(err) {
		return nil
	}
	return err
}

// whole returns a reading of the same session from its start to its end.
func (r *reading) whole() *reading {
	whole := *r
	whole.start = nil
	whole.long = false
	whole.from = r.opened
	whole.until = projector.Forever
	return &whole
}

// openContents returns a cursor over the recording that is not past where the reading starts.
func (r *reading) openContents() *capture.Contents {
	src, stream := journal.OrEmpty(r.src), journal.ContentStream(r.id)
	if r.start == nil {
		return capture.OpenContents(src, stream)
	}
	near, _ := journal.Locate(r.src, stream, r.start.At) // the cursor meets any error again
	contents := capture.OpenContentsAt(src, stream, near.First)
	contents.Entry(r.start.Seq)
	if near.First > 1 && contents.BeginsAfter(r.start.Seq) { // a clock that was set back has parted the two streams
		contents.Close()
		return capture.OpenContents(src, stream)
	}
	return contents
}

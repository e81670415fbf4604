// Package replay tells what happened in a session: entry by entry, as explanations, as a
// timeline, as packets or as sound.
//
// What it shows is what the journal records, which is what was really sent. Today's reducers run
// alongside: they give the state, and any place where they would decide otherwise is reported.
// A damaged journal is told up to the damage, which is then returned as the error.
//
// Each output is a Format. Start with open, which applies the Options, and then Text.
package replay

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/handsets"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/uri"
)

// Format writes a session in one form. It writes nothing if the session cannot be read at all.
type Format func(w io.Writer, src journal.Source, id string, options Options) error

// Options choose what to tell.
type Options struct {
	// From and At are where the replay starts and stops. The zero values are the session's own ends.
	From, At Moment
	// Participants are ids, URIs or nicknames. With none, everyone is shown.
	Participants []string
	// Handsets are the paths of handsets' own journals, which make their U states exact.
	Handsets []string
	// Zone is that of the times in explanations; UTC if nil.
	Zone *time.Location
	// Note, if set, is told what a reader should know and the format has no room for.
	Note func(text string)
}

// reading is a session with the options applied to it.
type reading struct {
	src         journal.Source
	id          string
	session     controller.Session
	opened      controller.Time
	erasedUntil controller.Time // the time of the last entry that retention has erased, or 0
	from, until controller.Time
	chosen      map[string]bool // by id; nil for everyone
	exact       []*handsets.Track
	note        func(text string)
}

var errStopReading = errors.New("read far enough")

func open(src journal.Source, id string, options Options) (*reading, error) {
	r := &reading{src: src, id: id, until: projector.Forever, note: options.Note}
	if r.note == nil {
		r.note = func(string) {}
	}
	err := r.read(func(e *journal.Entry) error {
		if e.Event == nil || e.Event.Session == nil {
			return nil
		}
		r.session = *e.Event.Session
		r.opened = e.At
		if projector.Restates(e) && e.Event.Gap != nil {
			r.erasedUntil = e.Event.Gap.From
		}
		return errStopReading
	})
	if err != nil {
		return nil, err
	}
	if r.session.Role == "" {
		return nil, fmt.Errorf("%w: session %s never opens", journal.ErrDamaged, id)
	}
	if err := r.choose(options); err != nil {
		return nil, err
	}
	r.from = options.From.in(r.opened, r.opened)
	r.until = options.At.in(r.opened, projector.Forever)
	switch {
	case r.until < r.opened:
		return nil, &controller.FieldError{
			Field:   "at",
			Problem: fmt.Sprintf("session %s did not open until %v, which is after %v", id, r.opened, r.until),
		}
	case r.until < r.erasedUntil:
		return nil, &controller.FieldError{Field: "at", Problem: r.erasure()}
	case r.from > r.until:
		return nil, &controller.FieldError{
			Field: "from", Problem: fmt.Sprintf("%v is after the end of the replay, %v", r.from, r.until),
		}
	}
	return r, nil
}

// erasure says what retention has taken of the session.
func (r *reading) erasure() string {
	return fmt.Sprintf("the entries of session %s up to %v have been erased under the retention policy",
		r.id, r.erasedUntil)
}

// choose finds the participants and handsets that the options name.
func (r *reading) choose(options Options) error {
	if len(options.Participants) == 0 && len(options.Handsets) == 0 {
		return nil
	}
	s, readErr := r.buildTimeline(nil)
	if s == nil {
		return readErr
	}
	for _, name := range options.Participants {
		people, err := find(s, name, readErr)
		if err != nil {
			return err
		}
		if r.chosen == nil {
			r.chosen = map[string]bool{}
		}
		for _, p := range people {
			r.chosen[p.ID] = true
			r.chosen[controller.UpstreamOf(p.ID)] = true
		}
	}
	var err error
	r.exact, err = handsets.ReadFiles(options.Handsets, func(m *controller.Member, from, to controller.Time) error {
		people, err := s.Find(m.ID)
		switch {
		case err != nil:
			return err
		case people[0].ID != m.ID || m.URI != "" && len(people) == 1 && !uri.Same(people[0].URI, m.URI):
			return fmt.Errorf("it is the journal of %s <%s>, who was not in session %s", m.ID, m.URI, r.id)
		case to < s.Opened || s.Ended && from > s.Until:
			return fmt.Errorf("it runs from %v to %v, when session %s was not open", from, to, r.id)
		}
		return nil
	})
	return err
}

// find names the damage too where that may be why someone is missing.
func find(s *timeline.Timeline, name string, damage error) ([]*timeline.Person, error) {
	people, err := s.Find(name)
	if err != nil && damage != nil {
		err = fmt.Errorf("%w (as far as the journal can be read: %w)", err, damage)
	}
	return people, err
}

func (r *reading) shows(id string) bool { return r.chosen == nil || r.chosen[id] }

// read visits the entries up to the end of the replay, or until visit returns errStopReading.
func (r *reading) read(visit func(*journal.Entry) error) error {
	err := projector.ReadSession(r.src, r.id, func(e *journal.Entry) error {
		if e.At > r.until {
			return errStopReading
		}
		return visit(e)
	})
	if errors.Is(err, errStopReading) {
		return nil
	}
	return err
}

// buildTimeline returns the timeline up to any damage, and nil after any other failure. It shows each entry
// to also, unless that is nil.
func (r *reading) buildTimeline(also func(*journal.Entry)) (*timeline.Timeline, error) {
	var b timeline.Builder
	err := r.read(func(e *journal.Entry) error {
		if also != nil {
			also(e)
		}
		return b.Add(e)
	})
	if !readable(err) {
		return nil, err
	}
	return b.Finish(), err
}

// readable reports whether what was read before err is worth showing.
func readable(err error) bool {
	return err == nil || errors.Is(err, journal.ErrDamaged) || errors.Is(err, journal.ErrNewerFormat)
}

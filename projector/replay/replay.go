// Package replay tells what happened in a session: entry by entry, as explanations, as a
// timeline, as packets or as sound.
//
// What it shows is what the journal records, which is what was really sent. Today's reducers run
// alongside: they give the state, and any place where they would decide otherwise is reported.
// A damaged journal is told up to the damage, which is then returned as the error.
//
// Each output is a Format. Start with open, which applies the Options, and then Text. part.go keeps a long session
// cheap, and group.go finds the sessions of a group.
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
	// Zone is that of the times in explanations, and of a Moment that names none; UTC if nil.
	Zone *time.Location
	// Catalog, if set, lets Choose and Why take a group in place of a session's id.
	Catalog Catalog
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
	long        bool              // a time is asked about, and the session is too long to be read whole
	start       *journal.Snapshot // where each read starts; nil for the session's own start
	clock       clock
	chosen      map[string]bool // by id; nil for everyone
	exact       []*handsets.Track
	note        func(text string)
}

var errStopReading = errors.New("read far enough")

func open(src journal.Source, id string, options Options) (*reading, error) {
	r := &reading{src: src, id: id, until: projector.Forever, note: options.Note, clock: clock{options.Zone}}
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
	if err := r.setWindow(options); err != nil {
		return nil, err
	}
	if err := r.skipAhead(); err != nil {
		return nil, err
	}
	return r, r.choose(options)
}

func (r *reading) setWindow(options Options) error {
	from, at, err := r.periods(options)
	if err != nil {
		return err
	}
	r.from = r.opened
	if options.From.set {
		r.from = from.From
	}
	if options.At.set {
		r.until = stopAt(at, r.opened)
	}
	exact := r.clock.exact
	switch {
	case r.until < r.opened:
		const problem = "session %s did not open until %s, which is after %s"
		return &controller.FieldError{Field: "at", Problem: fmt.Sprintf(problem, r.id, exact(r.opened), exact(at.From))}
	case r.until < r.erasedUntil:
		return &controller.FieldError{Field: "at", Problem: r.erasure()}
	case r.from > r.until:
		const problem = "%s is after the end of the replay, %s"
		return &controller.FieldError{Field: "from", Problem: fmt.Sprintf(problem, exact(r.from), exact(r.until))}
	}
	return nil
}

// erasure says what retention has taken of the session.
func (r *reading) erasure() string {
	return fmt.Sprintf("the entries of session %s up to %v have been erased under the retention policy",
		r.id, r.clock.exact(r.erasedUntil))
}

// choose finds the participants and handsets that the options name.
func (r *reading) choose(options Options) error {
	if len(options.Participants) == 0 && len(options.Handsets) == 0 {
		return nil
	}
	among := r
	if !r.long || options.Catalog == nil || len(options.Handsets) > 0 {
		among = r.whole()
	}
	s, readErr := among.buildTimeline(nil)
	if s == nil {
		return readErr
	}
	if len(options.Participants) > 0 {
		r.chosen = map[string]bool{}
	}
	for _, name := range options.Participants {
		people, err := find(s, name, options.Catalog, readErr)
		if among.long {
			err = unlessElsewhere(err, name, options.Catalog)
		}
		if err != nil {
			return err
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

// absent is the error for a name that is nobody's in the entries that were read, which are sound.
type absent struct{ error }

func (a absent) Unwrap() error { return a.error }

// find also takes a user's id, if there is a catalog. It names the damage too where that may be why someone is missing.
func find(s *timeline.Timeline, name string, catalog Catalog, damage error) ([]*timeline.Person, error) {
	if !s.Has(name) && catalog != nil {
		if address := catalog.UserURI(name); address != "" && s.Has(address) {
			name = address
		}
	}
	people, err := s.Find(name)
	switch {
	case err == nil:
		return people, nil
	case damage != nil:
		return nil, fmt.Errorf("%w (as far as the journal can be read: %w)", err, damage)
	case !s.Has(name):
		return nil, absent{err}
	}
	return nil, err
}

// unlessElsewhere drops the error for someone who is absent from a part of a long session, but does exist.
func unlessElsewhere(err error, name string, catalog Catalog) error {
	if _, isAbsent := errors.AsType[absent](err); !isAbsent {
		return err
	}
	known, typo := checkName(catalog, name)
	if known || typo != nil {
		return typo
	}
	return err
}

func (r *reading) shows(id string) bool { return r.chosen == nil || r.chosen[id] }

// read visits the entries up to the end of the replay, or until visit returns errStopReading.
func (r *reading) read(visit func(*journal.Entry) error) error {
	err := projector.ReadSessionFrom(r.src, r.id, r.start, func(e *journal.Entry) error {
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
	b := &timeline.Builder{From: r.from}
	err := r.read(func(e *journal.Entry) error {
		if also != nil {
			also(e)
		}
		return b.Add(e)
	})
	return r.finish(b, err)
}

func (r *reading) finish(b *timeline.Builder, readErr error) (*timeline.Timeline, error) {
	if !readable(readErr) {
		return nil, readErr
	}
	s := b.Finish()
	if s != nil {
		s.ErasedUntil = r.erasedUntil // the builder cannot tell entries that were skipped from erased ones
	}
	return s, readErr
}

// readable reports whether what was read before err is worth showing.
func readable(err error) bool {
	return err == nil || errors.Is(err, journal.ErrDamaged) || errors.Is(err, journal.ErrNewerFormat)
}

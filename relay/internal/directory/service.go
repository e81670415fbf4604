// Package directory keeps the users, the groups and the users' sign-ins in the journal, and joins them
// with those of the settings file.
//
// Each change is one entry of one stream, written in the batch that tells the handling log who made it. So it
// happens whole or not at all, and every node comes to the same View by reading that stream. No password,
// token or invitation is stored, only its hash. Where the file and the journal clash, the file wins.
//
// Start reading at Service.change, then records.go. Package roster reads spreadsheets.
package directory

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

const (
	stream = compliance.DirectoryStream
	// pollEvery covers what a watch on the stream misses: a journal that is copied whole, or a key that arrives late.
	pollEvery = time.Second

	maxUsers  = 50_000
	maxGroups = 10_000
	maxEntry  = 16 << 20
)

// Log is how the journal is written; see compliance.Service.
type Log interface {
	Sync(ctx context.Context) error
	Record(ctx context.Context, h compliance.Handling, changes ...journal.Change) error
}

// Config is what a service is handed.
type Config struct {
	File   *settings.Directory
	Store  journal.Store
	Log    Log
	Logger *slog.Logger
}

// Service lasts as long as the process. It is safe for concurrent use.
type Service struct {
	config Config
	view   atomic.Pointer[View]

	writing    sync.Mutex // from the look at a view until the change that follows from it can be read
	publishing sync.Mutex // from the look at a view until it is replaced
}

// New returns a service that knows only the settings file until Refresh or Follow is called.
func New(config Config) *Service {
	s := &Service{config: config}
	s.view.Store(newView(config.File, new(records)))
	return s
}

// View returns how things stand.
func (s *Service) View() *View { return s.view.Load() }

// Settings returns all users and groups in the form in which calls need them.
func (s *Service) Settings() *settings.Directory { return s.View().Settings }

// SetFile replaces the users and groups of the settings file.
func (s *Service) SetFile(file *settings.Directory) {
	s.publishing.Lock()
	defer s.publishing.Unlock()
	next := newView(file, s.View().records)
	next.fault = s.View().fault
	s.publish(next)
	s.WarnOfTypos()
}

// WarnOfTypos logs each member of a group who is nearly a user.
func (s *Service) WarnOfTypos() {
	all := s.Settings()
	for _, warning := range all.Typos(all.Groups()...) {
		s.config.Logger.Warn(warning)
	}
}

// Refresh reads what the journal has gained. If that cannot be read, nobody is let in by a token or a
// sign-in until it can, since what is missing may be a removal.
func (s *Service) Refresh() {
	s.publishing.Lock()
	defer s.publishing.Unlock()
	present := s.View()
	edits, err := readEdits(s.config.Store, present.records.entries+1)
	switch {
	case err != nil && present.fault == nil:
		s.config.Logger.Error("the journal's users and groups cannot be read", "error", err)
		next := present.after()
		next.fault = fmt.Errorf("%w: its users and groups cannot be read: %w", control.ErrUnavailable, err)
		s.publish(next)
	case err == nil && (len(edits) > 0 || present.fault != nil):
		s.publish(present.after(edits...))
	}
}

func readEdits(store journal.Source, from uint64) (edits []edit, err error) {
	err = journal.Read(journal.OrEmpty(store), stream, from, func(e *journal.Entry) error {
		var next edit
		if err := json.Unmarshal(e.Data, &next); err != nil {
			return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
		}
		edits = append(edits, next)
		return nil
	})
	return edits, err
}

func (s *Service) publish(next *View) {
	previous := s.view.Swap(next)
	close(previous.superseded)
	for name, problem := range next.problems {
		if previous.problems[name] == nil {
			s.config.Logger.Warn("the journal's "+name+" is set aside, as it clashes with the settings file",
				"problem", problem)
		}
	}
	if next.otherRealm > previous.otherRealm {
		s.config.Logger.Warn("passwords that were set under another sip.realm do not work; set them again",
			"users", next.otherRealm)
	}
}

// Follow keeps the view up to date until ctx is done.
func (s *Service) Follow(ctx context.Context) {
	added, stop := s.config.Store.Watch(stream)
	defer stop()
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for {
		s.Refresh()
		select {
		case <-ctx.Done():
			return
		case <-added:
		case <-poll.C:
			s.forgetLapsed(ctx)
		}
	}
}

// A plan is a change that has been worked out from a view, with its words for the handling log.
type plan struct {
	edit
	action, detail string
}

// change journals the plan that decide makes of the latest view, unless that is empty. It returns the view after it.
func (s *Service) change(ctx context.Context, by *Principal, decide func(*View) (plan, error)) (*View, error) {
	ctx = context.WithoutCancel(ctx) // the change may end the very sign-in that asks for it
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.config.Log.Sync(ctx); err != nil {
		return nil, err
	}
	s.Refresh()
	view := s.View()
	if view.fault != nil {
		return nil, view.fault
	}
	if !view.upholds(by) { // it has been locked out while it waited for the lock
		return nil, ErrSignedOut
	}
	p, err := decide(view)
	if err != nil || p.isEmpty() {
		return view, err
	}
	data, err := view.check(p.edit)
	if err != nil {
		return nil, err
	}
	h := compliance.Handling{Action: p.action, Caller: by.Caller, Detail: p.detail}
	if err := s.config.Log.Record(ctx, h, journal.Change{Stream: stream, Data: data}); err != nil {
		return nil, err
	}
	s.Refresh()
	view = s.View()
	return view, view.fault
}

func invalid(field, format string, args ...any) error {
	return &controller.FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
}

func now() controller.Time { return controller.TimeOf(time.Now()) }

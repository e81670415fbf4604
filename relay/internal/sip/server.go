// Package sip is the relay's SIP front end. It turns dialogs into the engine's calls, the same
// that the HTTP API makes, and has no floor rules of its own.
//
// A dialog is journaled in the batch that joins its participant, and nothing is answered or sent
// before that is durable. A dialog's lock may be held while calling the engine; the server's may not.
package sip

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Engine is a running engine; see driver.Driver.
type Engine interface {
	Do(ctx context.Context, call func(*engine.Engine) error) error
	Peek(look func(*engine.Engine) error) error
}

// Store is the journal that the dialogs and registrations are restored from.
type Store interface {
	journal.Source
	Head(journal.Stream) (journal.Head, error)
	Unended(prefix journal.Stream) ([]journal.Stream, error)
}

// Config is what a server is handed.
type Config struct {
	Settings  settings.SIP
	Directory func() *settings.Directory // the present one
	Addresses settings.Addresses         // of the media
	TLS       *tls.Config
	Store     Store
	Metrics   *metrics.Metrics
	Logger    *slog.Logger
}

// Server serves SIP for as long as its relay is active.
type Server struct {
	Config
	engine Engine
	stack  *stack.Stack
	guard  *guard
	ctx    context.Context
	stop   context.CancelFunc
	keeper sync.WaitGroup

	mu             sync.Mutex
	dialogs        map[dialogKey]*dialog
	seats          map[string]map[string]*dialog // by session and participant
	preEstablished map[string][]*dialog          // by uri.Key of their user
	ringing        map[string]context.CancelFunc // by session: gives up its invitations
	bindings       map[string][]*binding         // by uri.Key of their user
	bound          int
}

// Listen binds without serving, so that a port in use is found before any session is resumed.
func Listen(config Config) (_ *Server, err error) {
	s := &Server{
		Config: config, guard: newGuard(), dialogs: map[dialogKey]*dialog{}, seats: map[string]map[string]*dialog{},
		preEstablished: map[string][]*dialog{}, ringing: map[string]context.CancelFunc{}, bindings: map[string][]*binding{},
	}
	s.stack, err = stack.Listen(config.Settings.Listen, config.Settings.ListenTLS, config.TLS, stack.Config{
		Admit: s.admit, Malformed: s.onMalformed, Stray: s.onStray, Host: s.host,
	})
	if err != nil {
		return nil, err
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s, nil
}

func (s *Server) host(bound, peer netip.Addr) string {
	if s.Settings.Advertise != "" {
		return s.Settings.Advertise
	}
	facing := settings.Addresses{Bound: []netip.Addr{bound}, Advertised: s.Addresses.Advertised}
	if bound.IsUnspecified() { // which is of both families
		facing.Bound = []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
	}
	if ip, err := facing.Facing(peer); err == nil {
		return ip.String()
	}
	return bound.String()
}

// Serve restores what the journal holds and then answers. It does both in the background,
// so that a takeover's voice does not wait. Requests wait in the sockets meanwhile.
func (s *Server) Serve(e Engine) {
	s.engine = e
	s.keeper.Go(func() {
		s.restore()
		s.stack.Serve()
		s.Review()
		for tick := time.Tick(sweepEvery); ; {
			select {
			case <-tick:
				s.sweep()
			case <-s.ctx.Done():
				return
			}
		}
	})
}

// Close frees the ports. It ends no call, since the next relay carries on with them.
func (s *Server) Close() {
	s.stop()
	s.stack.Close()
	s.keeper.Wait()
	s.Metrics.Dialogs.Set(0)
	s.Metrics.Registrations.Set(0)
}

// Observe is an observer of the engine. It finds the dialogs whose participant may have gone.
func (s *Server) Observe(session string, a controller.Action) {
	sessionEnded := a.Kind == controller.SessionChanged && a.To == controller.Ended
	if !sessionEnded && (a.Kind != controller.ParticipantChanged || a.To != controller.Ended && a.To != controller.NotInUse) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !sessionEnded {
		if d := s.seats[session][a.Who]; d != nil {
			go s.review(d, a.Cause)
		}
		return
	}
	if giveUp := s.ringing[session]; giveUp != nil {
		giveUp()
	}
	for _, d := range s.seats[session] {
		go s.review(d, a.Cause)
	}
}

func (s *Server) do(call func(*engine.Engine) error) error { return s.engine.Do(s.ctx, call) }

// insist repeats an attempt for as long as the journal is out, and reports false if the server stops first.
func (s *Server) insist(attempt func() error) bool {
	for s.ctx.Err() == nil {
		err := attempt()
		if !errors.Is(err, engine.ErrUnavailable) {
			if err != nil {
				s.Logger.Error("a SIP call could not be wound up", "error", err)
			}
			return true
		}
		select {
		case <-time.After(250 * time.Millisecond):
		case <-s.ctx.Done():
		}
	}
	return false
}

// restore reads the last entry of each stream that has not ended. One that is damaged costs only its own call.
func (s *Server) restore() {
	each := func(prefix journal.Stream, take func(stream journal.Stream, data []byte) error) {
		streams, err := s.Store.Unended(prefix)
		if err != nil {
			s.Logger.Error("SIP could not be restored", "streams", prefix, "error", err)
		}
		for _, stream := range streams {
			if s.ctx.Err() != nil {
				return
			}
			head, err := s.Store.Head(stream)
			if err == nil {
				err = journal.Read(s.Store, stream, head.Count, func(e *journal.Entry) error { return take(stream, e.Data) })
			}
			if err != nil {
				s.Logger.Error("SIP could not be restored", "stream", stream, "error", err)
			}
		}
	}
	each(journal.Dialogs, s.restoreDialog)
	each(journal.Registrations, s.restoreBinding)
}

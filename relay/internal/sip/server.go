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
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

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
	plane            control.Plane // from Serve until Close
	stack            *stack.Stack
	guard            *guard
	registrar        *registrar
	sentInvites      sentInvites
	mcpttUsers       mcpttUsers
	groupEmergencies groupEmergencies
	lateRefusals     refusalQueue // those that an outage has kept from the journal
	wrongPasswords   refusalQueue // apart, so that strangers crowd out none of those
	ctx              context.Context
	stop             context.CancelFunc

	tasksMu sync.Mutex // orders the start of a task against Close
	tasks   sync.WaitGroup

	mu             sync.Mutex
	dialogs        map[dialogKey]*dialog
	participants   map[string]map[string][]*dialog // by session and participant; see indexParticipant
	preEstablished map[string][]*dialog            // by uri.Key of their user
	ringing        map[string]context.CancelFunc   // by session: cancels its invitations
	codecs         map[string]controller.Codecs    // by session: those whose limits have been passed on
	lastCalls      map[device]*dialog
}

// Listen binds without serving, so that a port in use is found before any session is resumed.
func Listen(config Config) (*Server, error) {
	s := &Server{
		Config:         config,
		guard:          newGuard(),
		registrar:      newRegistrar(config.Directory, config.Metrics),
		dialogs:        map[dialogKey]*dialog{},
		participants:   map[string]map[string][]*dialog{},
		preEstablished: map[string][]*dialog{},
		lastCalls:      map[device]*dialog{},
		ringing:        map[string]context.CancelFunc{},
		codecs:         map[string]controller.Codecs{},
	}
	s.mcpttUsers.clear()
	s.groupEmergencies.byGroup = map[string]groupEmergency{}
	s.groupEmergencies.alerting = map[string]bool{}
	callbacks := stack.Config{Admit: s.admit, Malformed: s.onMalformed, Stray: s.onStray, Host: s.host}
	var err error
	s.stack, err = stack.Listen(config.Settings.Listen, config.Settings.ListenTLS, config.TLS, callbacks)
	if err != nil {
		return nil, err
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// host returns the host that a peer is given in Via and Contact.
func (s *Server) host(bound, peer netip.Addr) string {
	if s.Settings.Advertise != "" {
		return s.Settings.Advertise
	}
	facing := settings.Addresses{Bound: []netip.Addr{bound}, Advertised: s.Addresses.Advertised}
	if bound.IsUnspecified() { // such a socket takes both families
		facing.Bound = []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
	}
	if ip, err := facing.Facing(peer); err == nil {
		return ip.String()
	}
	return bound.String()
}

// Serve restores what the journal holds and then answers. It does both in the background,
// so that a takeover's voice does not wait. Requests wait in the sockets meanwhile.
func (s *Server) Serve(plane control.Plane) {
	s.plane = plane
	s.spawn(func() {
		s.restore()
		s.stack.Serve()
		s.reviewAll()
		ticker := time.NewTicker(sweepEvery)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				s.sweep()
			case <-s.ctx.Done():
				return
			}
		}
	})
}

// Close frees the ports, and returns once no goroutine or timer of the server is left. It ends no call,
// since the next relay carries on with them. A closed server keeps neither its dialogs nor the plane alive.
func (s *Server) Close() {
	s.tasksMu.Lock()
	s.stop()
	s.tasksMu.Unlock()
	s.stack.Close()
	s.tasks.Wait()

	for _, d := range s.allDialogs() {
		d.mu.Lock()
		d.stopTimer()
		d.mu.Unlock()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dialogs = nil
	s.participants = nil
	s.preEstablished = nil
	s.lastCalls = nil
	s.plane = nil
	s.registrar.clear()
	s.mcpttUsers.clear()
	s.Metrics.Dialogs.Set(0)
}

// spawn runs a task that Close waits for. Once Close has begun, it does nothing and reports false.
func (s *Server) spawn(task func()) bool {
	s.tasksMu.Lock()
	defer s.tasksMu.Unlock()
	if s.ctx.Err() != nil {
		return false
	}
	s.tasks.Go(task)
	return true
}

const retryEvery = 250 * time.Millisecond

// retryThroughOutage repeats an attempt for as long as the journal is unavailable, and logs any other error.
// It reports false if the server stops first.
func (s *Server) retryThroughOutage(attempt func() error) bool {
	for s.ctx.Err() == nil {
		err := attempt()
		if !errors.Is(err, control.ErrUnavailable) {
			if err != nil {
				s.Logger.Error("a SIP call could not be wound up", "error", err)
			}
			return true
		}
		s.sleep(retryEvery)
	}
	return false
}

// sleep returns early once Close has begun.
func (s *Server) sleep(wait time.Duration) {
	select {
	case <-time.After(wait):
	case <-s.ctx.Done():
	}
}

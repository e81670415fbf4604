// Package hub is the relay's MSRP server. It holds no floor rules: it cuts each incoming SEND
// into pieces, asks the Engine about each, and carries out the answer.
//
// A leg is one participant's MSRP session on one floor. It outlives its connections, and keeps
// each outgoing piece until the recipient has answered it. A message is what a sender has
// under way, and has one delivery for each recipient.
//
// One mutex guards all of that. Nothing blocks or calls the Engine while holding it, which is
// what lets the Engine call Observe under its own lock.
package hub

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// Peer is the far end of one MSRP session.
type Peer struct {
	Session, Who, Floor string
	LocalPath           string // the relay's path for it, from msrp.NewPath
	RemotePath          string // its own path
	Private             bool   // it has asked for privacy (ruling 29)
	Dial                bool   // it is another relay, which this one connects to
}

// Engine is what the server needs of the relay.
type Engine interface {
	// Bind finds the peer whose LocalPath has that session id.
	Bind(localSessionID string) (Peer, bool)
	// Lookup finds a peer by name.
	Lookup(session, who, floor string) (Peer, bool)
	// Step journals an event. What was decided comes back only through Server.Observe, and Step
	// returns nil only after Observe has had all of it. It may keep body, which nobody changes.
	Step(ctx context.Context, session string, ev controller.Event, body []byte) error
}

// Config holds the server's settings. A zero field takes its default.
type Config struct {
	// BindTimeout is how long a new connection has to name a session.
	BindTimeout time.Duration
	// Patience is how long a recipient may keep the others waiting before it catches up. It has
	// to be shorter than T1, or the wait would end the talker's burst.
	Patience time.Duration
	// Absence is how long messages wait for a recipient that has no connection.
	Absence time.Duration
	// Silence is how long a connected peer may take to read or answer one frame.
	Silence        time.Duration
	MaxConnections int
	TLS            *tls.Config // verifies the relays that are dialled
	Log            *slog.Logger
	// Dropped counts a request that was refused or a connection that was closed. It must not block.
	Dropped func(cause string)
}

// Server carries MSRP for all of a relay's sessions.
type Server struct {
	engine Engine
	config Config
	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup

	mu           sync.Mutex
	conns        map[*conn]struct{}
	legs         map[string]map[string][]*leg // by session and participant, one for each floor
	stepping     map[pieceKey]*piece
	steppingFrom map[senderKey]*piece
	inherited    map[string]map[string]string // by session and floor, the holder's path
}

// New returns a server that has no listener yet.
func New(engine Engine, config Config) *Server {
	config.BindTimeout = cmp.Or(config.BindTimeout, 10*time.Second)
	config.Patience = cmp.Or(config.Patience, 2*time.Second)
	config.Absence = cmp.Or(config.Absence, 10*time.Second)
	config.Silence = cmp.Or(config.Silence, 30*time.Second)
	config.MaxConnections = cmp.Or(config.MaxConnections, 16384)
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	if config.Dropped == nil {
		config.Dropped = func(string) {}
	}
	s := &Server{
		engine: engine, config: config, inherited: map[string]map[string]string{},
		conns: map[*conn]struct{}{}, legs: map[string]map[string][]*leg{}, stepping: map[pieceKey]*piece{},
		steppingFrom: map[senderKey]*piece{},
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// Serve accepts connections until the listener or the server is closed. For TLS, pass it the
// result of tls.NewListener. Several listeners may be served at once.
func (s *Server) Serve(listener net.Listener) {
	defer context.AfterFunc(s.ctx, func() { listener.Close() })()
	for {
		socket, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of descriptors, most likely, which passes
			s.config.Log.Warn("cannot accept an MSRP connection", "error", err)
			if !s.sleep(100 * time.Millisecond) {
				return
			}
		default:
			s.locked(func() { s.admit(socket) })
		}
	}
}

// Close drops every connection and waits for the server's goroutines.
// It must not be called under a lock that the Engine's methods take.
func (s *Server) Close() {
	s.locked(func() {
		s.cancel()
		for c := range s.conns {
			c.close()
		}
	})
	s.tasks.Wait()
}

// Observe carries out a durable action, and never blocks. The Engine calls it for every action,
// in the journal's order. Pieces and aborts both join a recipient's queue here, so neither can
// overtake the other.
func (s *Server) Observe(session string, a controller.Action) {
	switch {
	case a.Kind == controller.Deliver:
		s.locked(func() {
			if p := s.stepping[pieceKey{session, a.Floor, a.MessageID}]; p != nil {
				p.delivered = true
				s.leg(session, a.Who, a.Floor).deliver(p)
			}
		})
	case a.Kind == controller.Respond:
		s.locked(func() {
			if p := s.steppingFrom[senderKey{session, a.Who, a.Floor}]; p != nil {
				p.status = a.Status
			}
		})
	case a.Kind == controller.Abort:
		s.locked(func() { s.abort(session, a) })
	case a.Kind == controller.FloorChanged && a.To == controller.Taken:
		s.locked(func() { delete(s.inherited[session], a.Floor) })
	case a.Kind == controller.ParticipantChanged && a.To == controller.Ended:
		s.locked(func() { s.dismiss(session, a.Who) })
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		s.locked(func() {
			delete(s.inherited, session)
			for who := range s.legs[session] {
				s.dismiss(session, who)
			}
		})
	}
}

func (s *Server) find(session, who, floor string) *leg {
	for _, l := range s.legs[session][who] {
		if l.floor == floor {
			return l
		}
	}
	return nil
}

// leg finds a leg or makes it.
func (s *Server) leg(session, who, floor string) *leg {
	l := s.find(session, who, floor)
	if l == nil {
		l = &leg{server: s, session: session, who: who, floor: floor, receiving: map[string]*delivery{}}
		if s.legs[session] == nil {
			s.legs[session] = map[string][]*leg{}
		}
		s.legs[session][who] = append(s.legs[session][who], l)
	}
	return l
}

func (s *Server) dismiss(session, who string) {
	for _, l := range s.legs[session][who] {
		l.dismiss()
	}
	delete(s.legs[session], who)
	if len(s.legs[session]) == 0 {
		delete(s.legs, session)
	}
}

// admit starts to serve a socket, or closes it and returns nil. At the limit, the connection that
// has gone longest without binding makes way, so that strangers cannot keep participants out.
func (s *Server) admit(socket net.Conn) *conn {
	if len(s.conns) >= s.config.MaxConnections {
		s.config.Dropped("too_many_connections")
		var oldest *conn
		for c := range s.conns {
			if !c.bound && (oldest == nil || c.since.Before(oldest.since)) {
				oldest = c
			}
		}
		if oldest != nil {
			oldest.close()
		}
	}
	if len(s.conns) >= s.config.MaxConnections || s.ctx.Err() != nil {
		msrp.Drop(socket)
		return nil
	}
	c := newConn(s, socket)
	s.conns[c] = struct{}{}
	s.spawn(c.readLoop)
	s.spawn(c.writeLoop)
	return c
}

func (s *Server) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// spawn runs a task that Close waits for, and whose panic goes no further. The mutex must be held.
func (s *Server) spawn(task func()) {
	if s.ctx.Err() != nil {
		return
	}
	s.tasks.Go(func() {
		defer s.contain()
		task()
	})
}

// after calls f under the mutex once d has passed.
func (s *Server) after(d time.Duration, f func()) *time.Timer {
	return time.AfterFunc(d, func() {
		defer s.contain()
		s.locked(f)
	})
}

func (s *Server) contain() {
	if fault := recover(); fault != nil {
		s.config.Log.Error("panic while serving MSRP", "panic", fault, "stack", string(debug.Stack()))
	}
}

// sleep reports whether the server is still open after d.
func (s *Server) sleep(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-s.ctx.Done():
		return false
	}
}

// signal wakes whoever waits on a channel of capacity one.
func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

package hub

import (
	"cmp"
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// DefaultMaxConnections is the default of Config.MaxConnections.
const DefaultMaxConnections = 16384

// Peer is the far end of one MSRP session.
type Peer struct {
	Session, Who, Floor string
	LocalPath           string // the relay's path for it, from msrp.NewPath
	RemotePath          string // its own path
	Private             bool   // it has asked for privacy (ruling 29)
	Dial                bool   // it is another relay, which this one connects to
	Host                string // the IP of a participant that waits to be connected to; its path gives only the port
}

func (p Peer) isDialled() bool { return p.Dial || p.Host != "" }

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
	// MaxLag is how long a recipient may keep the others waiting before it catches up. It has
	// to be shorter than T1, or the wait would end the talker's burst.
	MaxLag time.Duration
	// ReconnectTimeout is how long messages wait for a recipient that has no connection.
	ReconnectTimeout time.Duration
	// ResponseTimeout is how long a connected peer may take to read or answer one frame.
	ResponseTimeout time.Duration

	MaxConnections int
	TLS            *tls.Config // verifies the peers that are dialled
	Log            *slog.Logger
	// Dropped counts a request that was refused or a connection that was closed. It must not block.
	Dropped func(metrics.MSRPDrop)
}

// Server carries MSRP for all of a relay's sessions.
type Server struct {
	engine Engine
	config Config
	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup

	mu        sync.Mutex
	conns     map[*conn]struct{}
	unbound   list.List                    // of the *conn that have never named a session, oldest first
	legs      map[string]map[string][]*leg // by session and participant, one for each floor
	inherited map[string]map[string]string // by session and floor, the holder's path

	// The pieces that are in Engine.Step, under the two keys by which actions name them.
	stepping     map[pieceKey]*piece
	steppingFrom map[senderKey]*piece
}

// New returns a server that has no listener yet.
func New(engine Engine, config Config) *Server {
	config.BindTimeout = cmp.Or(config.BindTimeout, 10*time.Second)
	config.MaxLag = cmp.Or(config.MaxLag, 2*time.Second)
	config.ReconnectTimeout = cmp.Or(config.ReconnectTimeout, 10*time.Second)
	config.ResponseTimeout = cmp.Or(config.ResponseTimeout, 30*time.Second)
	config.MaxConnections = cmp.Or(config.MaxConnections, DefaultMaxConnections)
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	if config.Dropped == nil {
		config.Dropped = func(metrics.MSRPDrop) {}
	}
	s := &Server{
		engine:       engine,
		config:       config,
		conns:        map[*conn]struct{}{},
		legs:         map[string]map[string][]*leg{},
		inherited:    map[string]map[string]string{},
		stepping:     map[pieceKey]*piece{},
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

func (s *Server) removeParticipant(session, who string) {
	for _, l := range s.legs[session][who] {
		l.end()
	}
	delete(s.legs[session], who)
	if len(s.legs[session]) == 0 {
		delete(s.legs, session)
	}
}

func (s *Server) removeSession(session string) {
	delete(s.inherited, session)
	for who := range s.legs[session] {
		s.removeParticipant(session, who)
	}
}

// admit starts to serve a socket, or closes it and returns nil. At the limit, the connection that
// has gone longest without binding makes way, so that strangers cannot keep participants out.
func (s *Server) admit(socket net.Conn) *conn {
	if len(s.conns) >= s.config.MaxConnections {
		s.config.Dropped(metrics.MSRPTooManyConnections)
		if oldest := s.unbound.Front(); oldest != nil {
			oldest.Value.(*conn).close()
		}
	}
	if len(s.conns) >= s.config.MaxConnections || s.ctx.Err() != nil {
		msrp.Drop(socket)
		return nil
	}
	c := newConn(s, socket)
	s.conns[c] = struct{}{}
	c.unbound = s.unbound.PushBack(c)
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
		defer s.logPanic()
		task()
	})
}

// after calls f under the mutex once d has passed.
func (s *Server) after(d time.Duration, f func()) *time.Timer {
	return time.AfterFunc(d, func() {
		defer s.logPanic()
		s.locked(f)
	})
}

func (s *Server) logPanic() {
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

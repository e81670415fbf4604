package browser

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/browser/transport"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// The limits on connections, those that are still being set up included. A dispatcher has one for each group.
const (
	MaxLinks              = 4096
	maxLinksPerMember     = 16
	maxLinksPerDispatcher = 256
)

// Config is what a gateway is handed.
type Config struct {
	Sockets   udp.Sockets
	Port      uint16 // the one of the pool that browsers use
	Addresses settings.Addresses
	Directory *directory.Service
	Metrics   *metrics.Metrics
	Logger    *slog.Logger
}

// Plane is the control plane, with two look-ups that only the gateway needs.
type Plane interface {
	control.Plane
	View(session string) (controller.View, error)
	ParticipantAt(port uint16, from netip.AddrPort) (control.Ref, bool)
}

// Backend is what the gateway acts through.
type Backend struct {
	Plane    Plane
	DialMSRP func() net.Conn
	// Ring, if set, rings the SIP phones that are invited to a session that a browser has opened.
	Ring func(admission.Target, *controller.Participant)
}

// Gateway serves browsers for as long as its relay is active. It is safe for concurrent use.
type Gateway struct {
	config Config
	Backend
	mux  *transport.Mux
	pool *sharedPool

	players     []player
	playerTurns atomic.Uint64

	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup

	// mu is taken under the engine's lock, so the Plane is never called while it is held.
	mu        sync.RWMutex
	links     int
	perUser   map[string]int
	byCall    map[string]*link // those that have connected
	byAddress map[netip.AddrPort]*link
	absent    map[netip.AddrPort]*time.Timer // the participants that have no link
	rooms     map[string]*room               // by session
	standing  map[string]map[*link]bool      // those that wait for their group to have a session, by its key
}

// New returns a gateway that has no connections.
func New(config Config) *Gateway {
	g := &Gateway{
		config:    config,
		players:   newPlayers(),
		perUser:   map[string]int{},
		byCall:    map[string]*link{},
		byAddress: map[netip.AddrPort]*link{},
		absent:    map[netip.AddrPort]*time.Timer{},
		rooms:     map[string]*room{},
		standing:  map[string]map[*link]bool{},
	}
	g.ctx, g.stop = context.WithCancel(context.Background())
	g.pool = &sharedPool{Pool: config.Sockets, gateway: g}
	g.mux = transport.NewMux(transport.Config{
		Port: config.Port,
		Send: func(to netip.AddrPort, datagram []byte) error {
			return config.Sockets.SendNow(config.Port, to, datagram)
		},
		IsTaken: func(from netip.AddrPort) bool {
			_, taken := g.Plane.ParticipantAt(config.Port, from)
			return taken
		},
	})
	return g
}

// Serve must come before the engine starts.
func (g *Gateway) Serve(backend Backend) { g.Backend = backend }

// ShareListener is transport.Mux.ShareListener.
func (g *Gateway) ShareListener(l net.Listener) net.Listener { return g.mux.ShareListener(l) }

// Close hangs up on every page, which connects again at once. It takes nobody out of a session.
func (g *Gateway) Close() {
	g.mu.Lock()
	g.stop()
	for _, timer := range g.absent {
		timer.Stop()
	}
	g.mu.Unlock()
	g.tasks.Wait()
	g.mux.Close()
}

// spawn runs a task that Close waits for, unless that has been called.
func (g *Gateway) spawn(task func()) (started bool) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	if g.ctx.Err() != nil {
		return false
	}
	g.tasks.Go(task)
	return true
}

// Offer is a page's request to connect.
type Offer struct {
	Who   *directory.Principal
	From  netip.Addr
	Group string // its id
	SDP   string
	// Device tells the page from its user's others, and stays the same when it connects again.
	Device     string
	Dispatcher bool // it joins by that role
}

// Connect answers an offer. The page joins the group's session once the connection is up.
func (g *Gateway) Connect(offer Offer) (answer string, err error) {
	l, err := g.newLink(offer)
	if err != nil {
		return "", err
	}
	ips, err := g.candidatesFor(offer.From)
	if err != nil {
		return "", err
	}
	if err := g.count(offer.Who); err != nil {
		return "", err
	}
	l.peer, answer, err = g.mux.Answer(offer.SDP, l.codec == opus, ips)
	if err != nil {
		g.uncount(offer.Who)
		return "", &controller.FieldError{Field: "sdp", Problem: fmt.Sprintf("%.200v", err)}
	}
	finish := func() {
		l.peer.Close()
		g.uncount(offer.Who)
	}
	started := g.spawn(func() {
		defer finish()
		l.run()
	})
	if !started {
		finish()
		return "", fmt.Errorf("%w: it is stopping", control.ErrUnavailable)
	}
	return answer, nil
}

// candidatesFor returns the relay's IP in each family, as far as that is known for a browser at that address.
func (g *Gateway) candidatesFor(remote netip.Addr) (ips []netip.Addr, err error) {
	for _, like := range g.config.Addresses.Bound {
		if remote.IsValid() && remote.Is4() == like.Is4() {
			like = remote
		}
		ip, err := g.config.Addresses.Facing(like)
		if err == nil && (!like.IsUnspecified() || !ip.IsLoopback()) {
			ips = append(ips, ip)
		}
	}
	if len(ips) == 0 {
		return nil, fmt.Errorf("%w: the relay has no media address for %v; set advertise", control.ErrConflict, remote)
	}
	return ips, nil
}

func (g *Gateway) count(who *directory.Principal) error {
	most := maxLinksPerMember
	if who.Has(directory.Dispatcher) {
		most = maxLinksPerDispatcher
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.links == MaxLinks:
		return fmt.Errorf("%w: this relay serves %d browsers at most", control.ErrFull, MaxLinks)
	case g.perUser[who.By] >= most:
		return fmt.Errorf("%w: a user has %d connections at most; close a page", control.ErrFull, most)
	}
	g.links++
	g.perUser[who.By]++
	return nil
}

func (g *Gateway) uncount(who *directory.Principal) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.links--
	g.perUser[who.By]--
	if g.perUser[who.By] == 0 {
		delete(g.perUser, who.By)
	}
}

// Observe is a control.Observer.
func (g *Gateway) Observe(session string, a controller.Action) {
	g.mu.RLock()
	if r := g.rooms[session]; r != nil {
		r.observe(a)
	}
	anyStandBy := len(g.standing) > 0
	g.mu.RUnlock()
	if anyStandBy && (a.Cause == controller.Joined || a.Cause == controller.ImplicitRequest) {
		g.announceSession(session)
	}
}

// signal wakes whoever waits on a channel of capacity one.
func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func now() controller.Time { return controller.TimeOf(origin).Add(time.Since(origin)) }

// origin makes now follow the monotonic clock.
var origin = time.Now()

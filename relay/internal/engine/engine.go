// Package engine is the relay's logic with no I/O of its own: it turns datagrams, calls and the
// passing of time into events, journals them with their actions, and lets those actions out
// once they are durable.
//
// It is handed the time with every call, sends through a Network, and offers its batches to
// whoever stores them. So a simulator runs the very code that production does.
// It is not safe for concurrent use.
package engine

import (
	"cmp"
	"log/slog"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/metrics"
)

// Network sends datagrams in the order given. It may hold on to the bytes until the engine's caller flushes it.
type Network interface {
	Send(port uint16, to netip.AddrPort, datagram []byte)
}

// History is what the engine needs to know of the journal that it continues.
type History interface {
	Position() journal.Position
	Head(journal.Stream) (journal.Head, error)
}

// Config is what an engine is handed.
type Config struct {
	Node    string
	Epoch   uint64
	Ports   Ports
	Limits  Limits
	Network Network
	History History
	// Advertise returns this relay's address as a participant at remote must write it.
	Advertise func(remote netip.Addr) (netip.Addr, error)
	// Own is an address at which this relay reaches its own ports; see Bridge.
	Own netip.Addr
	// NewMSRPPath returns a fresh path at this relay, on one of its advertised addresses.
	NewMSRPPath func(local netip.Addr, secure bool) (string, error)
	// DialMSRP, if set, is told of each path that this relay has to connect to. It must not block or call the engine.
	DialMSRP func(PathEnd)
	// InheritMSRP, likewise, is told of the holders whose bursts are resumed.
	InheritMSRP func(PathEnd)
	// Observers are shown every action once it is durable. They must not block or call the engine.
	Observers []func(session string, a controller.Action)
	Metrics   *metrics.Metrics
	Logger    *slog.Logger
}

// Limits bound what an engine takes on. Zero means the default.
type Limits struct {
	Sessions, Participants int
	// Outage is how long present talkers are still heard while nothing can be committed.
	Outage time.Duration
	// Congestion is the packets sent per second above which bursts are revoked. It is off by default.
	Congestion int
	// MediaRate and ControlRate are the packets per second taken from one participant on one channel.
	MediaRate, ControlRate int
}

// DefaultOutage is the default of Limits.Outage.
const DefaultOutage = 30 * time.Second

func (l Limits) withDefaults() Limits {
	l.Sessions, l.Outage = cmp.Or(l.Sessions, 100_000), cmp.Or(l.Outage, DefaultOutage)
	l.Participants = cmp.Or(l.Participants, 1_000_000)
	l.MediaRate, l.ControlRate = cmp.Or(l.MediaRate, 2000), cmp.Or(l.ControlRate, 100)
	return l
}

// Engine runs the live sessions of one relay.
type Engine struct {
	Config
	roster
	now       controller.Time
	tapes     map[journal.Stream]*tape // of streams that belong to no session
	proposed  int                      // the pair of ports that Propose gave last
	alarms    alarms
	commits   commits
	load      load
	unresumed unresumed
	stopping  bool

	taps        map[string][]Tap // by the key of the target's URI
	tapsVersion int

	// Reused for every packet, which so costs no allocation.
	event   controller.Event
	packet  controller.Packet
	outcome controller.Outcome
}

// New returns an engine that has no sessions yet; see Resume.
func New(config Config) *Engine {
	config.Limits = config.Limits.withDefaults()
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.Metrics == nil {
		config.Metrics = metrics.New()
	}
	e := &Engine{Config: config, roster: newRoster(0), tapes: map[journal.Stream]*tape{}}
	e.commits.durable = config.History.Position().Index
	e.commits.open = newBatch(e.commits.durable + 1)
	return e
}

// Advance tells the engine the time, and does what has fallen due by then.
// Whatever else is asked of the engine happens at that time.
func (e *Engine) Advance(now controller.Time) {
	before := e.now
	e.now = max(now, before)
	e.watchBacklog()
	if e.accepting() {
		e.ringAlarms(before)
		e.runPhones()
		e.watchLoad()
	}
	e.sealIfOverdue()
}

// Now returns the time of the last Advance.
func (e *Engine) Now() controller.Time { return e.now }

// Wake returns when Advance must be called next, at the latest.
func (e *Engine) Wake() (at controller.Time, needed bool) {
	at = e.commits.sealAt()
	if e.accepting() && len(e.alarms) > 0 {
		at = min(at, e.alarms[0].alarm)
	}
	if e.accepting() {
		at = min(at, e.phones.due())
	}
	return at, at != never
}

func (e *Engine) accepting() bool { return !e.stopping && e.commits.closedSince == 0 }

func (e *Engine) drop(cause string) { e.Metrics.Dropped.WithLabelValues(cause).Inc() }

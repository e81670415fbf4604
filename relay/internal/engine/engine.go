package engine

import (
	"cmp"
	"log/slog"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
)

const never = commit.Never

// Network sends datagrams in the order given. It may hold on to the bytes until the engine's caller flushes it,
// which that must do before the next Advance.
type Network interface {
	Send(port uint16, to netip.AddrPort, datagram []byte)
}

// Notice is something durable that the world outside must hear of. One of its parts is set.
type Notice struct {
	// Session has had Actions, which must not be changed.
	Session string
	Actions []controller.Action
	// Dial is an MSRP session that this relay has to connect.
	Dial *control.MSRPEnd
	// Inherit is the holder of a floor with MSRP whose burst began before this engine did.
	Inherit *control.MSRPEnd
}

// Config is what an engine is handed.
type Config struct {
	Node  string
	Epoch uint64
	// Last is where the journal ends that this engine continues.
	Last journal.Position
	// IsCopy says that this is a backup or a salvage, and that the original may have gone further.
	IsCopy    bool
	Addresses route.Addresses
	Limits    Limits
	Network   Network
	// Format returns the newest of the journal's formats that may be written; by default, 1. It must not block.
	Format func() int
	// Notify, if set, is given each notice in order. It must only queue it.
	Notify  func(Notice)
	Metrics *metrics.Metrics
	Logger  *slog.Logger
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
	return Limits{
		Sessions:     cmp.Or(l.Sessions, 100_000),
		Participants: cmp.Or(l.Participants, 1_000_000),
		Outage:       cmp.Or(l.Outage, DefaultOutage),
		Congestion:   l.Congestion,
		MediaRate:    cmp.Or(l.MediaRate, 2000),
		ControlRate:  cmp.Or(l.ControlRate, 100),
	}
}

// Engine runs the live sessions of one relay. It is not safe for concurrent use.
type Engine struct {
	Config
	roster
	now       controller.Time
	pipeline  *commit.Pipeline
	pool      route.Pool[*channel]
	deadlines deadlineHeap
	load      loadMeter
	overload  overloadMeter
	taps      tapSet
	watches   watchList
	unresumed resumeQueue

	inOpenBatch      []*session // those with entries there
	turnsDue         []*session // those whose waiting floor messages a commit has made room for
	handoverMarkers  *commit.Writer
	overloadLoggedAt controller.Time
	sent             uint64
	decisions        uint64 // how many steps have had actions to carry out
	unsavedLegs      map[*secureLeg]struct{}
	stopping         bool
	// inputClosedAt is since when all input has been dropped for want of a journal, or 0.
	inputClosedAt controller.Time

	// Reused for every packet, which so costs no allocation.
	event   controller.Event
	packet  controller.Packet
	outcome controller.Outcome
	sealed  arena
}

// New returns an engine. It must be told the time, and then given its sessions by Resume.
func New(config Config) *Engine {
	config.Limits = config.Limits.withDefaults()
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.Metrics == nil {
		config.Metrics = metrics.New()
	}
	if config.Format == nil {
		config.Format = func() int { return 1 }
	}
	if config.Notify == nil {
		config.Notify = func(Notice) {}
	}
	e := &Engine{Config: config, pipeline: commit.New(config.Node, config.Epoch, config.Last.Index)}
	e.unsavedLegs = map[*secureLeg]struct{}{}
	e.overload.ports = make([]portWait, int(config.Addresses.Ports.High-config.Addresses.Ports.Low)+1)
	e.watches.strays = make([]stray, len(e.overload.ports))
	return e
}

// Advance tells the engine the time, and does what has fallen due by then.
// Whatever else is asked of the engine happens at that time.
func (e *Engine) Advance(now controller.Time) {
	lastRan := e.now
	e.now = max(now, lastRan)
	e.sealed = e.sealed[:0]
	e.pipeline.Advance(e.now)
	e.watchBacklog(lastRan)
	if e.takesInput() {
		e.serveDeadlines(lastRan)
		e.runPhones()
		e.checkMedia()
		e.watchLoad()
		e.watchOverload()
	}
	e.sealIfOverdue()
}

// Wake returns when Advance must be called next, at the latest.
func (e *Engine) Wake() (at controller.Time, needed bool) {
	at = e.pipeline.SealDeadline()
	if e.takesInput() {
		at = min(at, e.deadlines.earliest(), e.phones.nextFrame(), e.watches.nextCheck())
	}
	return at, at != never
}

func (e *Engine) takesInput() bool { return !e.stopping && e.inputClosedAt == 0 }

// Sent returns how many datagrams the engine has given to its Network.
func (e *Engine) Sent() uint64 { return e.sent }

// drop counts a datagram that goes no further.
func (e *Engine) drop(cause metrics.Drop) { e.Metrics.Dropped(cause).Inc() }

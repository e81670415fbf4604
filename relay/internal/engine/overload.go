package engine

import (
	"time"

	"github.com/talkstick/talkstick/controller"
)

// A relay is overloaded when voice waits in its sockets all the time. As in CoDel (RFC 8289), the sign of that is the
// least wait in a window: after a mere hiccup the queue drains, and then nothing is dropped or refused. The thresholds
// rise in the order in which load is shed, so bursts that are under way are harmed last.
const (
	overloadWindow = 250 * time.Millisecond

	// A port whose least wait is over this has a standing queue. Only there is voice ever dropped.
	standingWait = 30 * time.Millisecond
	// First, it is dropped from a sender whose rate is far above speech.
	staleIfHeavy = 50 * time.Millisecond
	heavyPackets = 40 // in a window; speech at 20 ms has 13
	// Next, if most speech waits this long, new bursts are refused.
	overloadedWait = 60 * time.Millisecond
	// Last, any voice that has waited this long is too stale to play: ITU-T G.114 allows that for the whole path.
	staleAfter = 150 * time.Millisecond

	// If no voice comes for this long, the relay was idle or not running, and the window says nothing of its load.
	longestPause = 100 * time.Millisecond
	minSamples   = 8
)

// overloadMeter watches how long voice waits to be read.
type overloadMeter struct {
	window       uint32 // its number
	windowStart  controller.Time
	lastPacketAt controller.Time
	interrupted  bool
	ports        []portWait // from the lowest

	overloaded bool // by the last window
}

type portWait struct {
	least         time.Duration
	packets       int
	speechPackets int  // those that were not from heavy senders
	standing      bool // by the last window
}

// packetCount is one channel's packets in one window of the overloadMeter.
type packetCount struct {
	window   uint32
	packets  uint16
	wasHeavy bool // in the window before
}

// note takes the wait of one RTP packet, and reports whether that is too stale to relay.
func (m *overloadMeter) note(now controller.Time, port int, sender *packetCount, waited time.Duration) (stale bool) {
	m.interrupted = m.interrupted || now.Sub(m.lastPacketAt) > longestPause
	m.lastPacketAt = now
	if sender.window != m.window {
		wasHeavy := sender.window == m.window-1 && sender.packets > heavyPackets
		*sender = packetCount{window: m.window, wasHeavy: wasHeavy}
	}
	sender.packets = min(sender.packets+1, heavyPackets+1)
	heavy := sender.wasHeavy || sender.packets > heavyPackets

	p := &m.ports[port]
	if p.packets == 0 || waited < p.least {
		p.least = waited
	}
	p.packets++
	if !heavy {
		p.speechPackets++
	}
	return p.standing && (waited > staleAfter || heavy && waited > staleIfHeavy)
}

func (m *overloadMeter) closeWindow(now controller.Time) {
	continuous := !m.interrupted && now.Sub(m.lastPacketAt) <= longestPause
	speech, lateSpeech := 0, 0
	for i, p := range m.ports {
		speech += p.speechPackets
		if p.least > overloadedWait {
			lateSpeech += p.speechPackets
		}
		m.ports[i] = portWait{standing: continuous && p.least > standingWait}
	}
	m.overloaded = continuous && lateSpeech >= minSamples && 2*lateSpeech > speech
	m.window++
	m.windowStart = now
	m.interrupted = false
}

// overloadLogEvery keeps a relay at the edge of its capacity from filling the log.
const overloadLogEvery = 10 * time.Second

func (e *Engine) watchOverload() {
	if e.now.Sub(e.overload.windowStart) < overloadWindow {
		return
	}
	e.overload.closeWindow(e.now)
	if !e.overload.overloaded {
		return
	}
	e.Metrics.Overloaded.Add(overloadWindow.Seconds())
	if e.now.Sub(e.overloadLoggedAt) >= overloadLogEvery {
		e.overloadLoggedAt = e.now
		e.Logger.Warn("this relay is overloaded: it refuses new bursts and drops stale voice, unless they pre-empt")
	}
}

// congested reports whether there is no room for another burst. Requests are then marked, for the reducer to deny.
func (e *Engine) congested() bool { return e.load.congested || e.overload.overloaded }

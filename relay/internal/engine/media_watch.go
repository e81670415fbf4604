package engine

import (
	"net/netip"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// A call that is answered and then carries no sound tells nobody what is wrong. So each participant that has
// joined by SDP is looked at in turn, and a fault is put into its description and the log.

const (
	// mediaPatience is how long a call's media may be missing, and how often each call is looked at.
	mediaPatience = 5 * time.Second
	// maxMediaChecks bounds how many calls are looked at while voice waits.
	maxMediaChecks = 64
)

// mediaWatch is the state of that check for one participant. All its channels share it.
type mediaWatch struct {
	session *session
	who     string
	due     controller.Time
	since   controller.Time // from when media is expected
	resumed bool            // its media may have come before this engine began
	fault   controller.Cause
	faulty  string // the channel that has the fault, if this engine found it
}

// watchList holds the watches in the order in which they fall due, and each port's last stray datagram.
type watchList struct {
	queue  []*mediaWatch
	strays []stray
}

// stray is RTP or RTCP that no participant could be given. Its address goes to the log, and never to the journal.
type stray struct {
	at     controller.Time
	from   netip.AddrPort
	header route.Header
}

func (e *Engine) noteStray(port uint16, s stray) {
	if e.Addresses.Ports.Contains(port) {
		e.watches.strays[port-e.Addresses.Ports.Low] = s
	}
}

func (l *watchList) nextCheck() controller.Time {
	if len(l.queue) == 0 {
		return never
	}
	return l.queue[0].due
}

// watchMedia makes sure that a participant who has joined by SDP has a watch, and gives its media time to come.
func (e *Engine) watchMedia(channels []*channel, resumed bool) {
	if !slices.ContainsFunc(channels, func(c *channel) bool { return c.Learner != nil }) {
		return
	}
	var w *mediaWatch
	if i := slices.IndexFunc(channels, func(c *channel) bool { return c.watch != nil }); i >= 0 {
		w = channels[i].watch
	} else {
		s := channels[0].session
		m, _ := s.machine.Member(channels[0].Who)
		w = &mediaWatch{session: s, who: m.ID, due: e.now.Add(mediaPatience), resumed: resumed, fault: m.MediaFault}
		e.watches.queue = append(e.watches.queue, w)
	}
	w.since = e.now
	for _, c := range channels {
		c.watch = w
	}
}

// checkMedia looks at the calls whose turn has come.
func (e *Engine) checkMedia() {
	for range maxMediaChecks {
		if e.watches.nextCheck() > e.now {
			return
		}
		w := e.watches.queue[0]
		e.watches.queue[0] = nil
		e.watches.queue = e.watches.queue[1:]
		channels := w.session.channels[w.who]
		if len(channels) == 0 || channels[0].watch != w { // it has left
			continue
		}
		w.due = e.now.Add(mediaPatience)
		e.watches.queue = append(e.watches.queue, w)
		e.checkCall(w, channels)
		e.sealIfFull()
	}
}

func (e *Engine) checkCall(w *mediaWatch, channels []*channel) {
	m, _ := w.session.machine.Member(w.who)
	mayBeRinging := len(w.session.channels) == 1 && w.session.machine.Session().Type != controller.Chat
	if m.Hold || mayBeRinging {
		w.since = w.due // that may end at any time before the next check
	}
	isExplained := w.fault != "" && w.fault != controller.NoMedia
	if isExplained || e.now.Sub(w.since) < mediaPatience {
		return
	}
	for _, c := range channels {
		fault := e.mediaFault(c)
		if fault == "" || fault == w.fault {
			continue
		}
		w.fault = fault
		w.faulty = c.Channel
		e.logMediaFault(c, &m.Member, fault)
		m.MediaFault = fault
		e.amend(c, &m.Member, fault)
		return
	}
}

// isVital reports whether a call is of no use without that channel. A phone need not send RTCP.
func (c *channel) isVital() bool {
	return c.Learner != nil && c.Floor == "" &&
		(c.Channel == controller.RTP || c.Channel == controller.MBCP && c.phone == nil)
}

// mediaFault returns what is wrong with a channel, or "". A handset that only listens sends nothing,
// so its silence is a fault only if that leaves the relay without its address.
func (e *Engine) mediaFault(c *channel) controller.Cause {
	if !c.isVital() || e.now.Sub(c.Learner.HeardAt) < mediaPatience {
		return ""
	}
	missing := c.Learner.HeardAt == 0 && (!c.IsLatched() || c.phone != nil && !c.watch.resumed)
	last := e.lastStray(c)
	isRecent := e.now.Sub(last.at) < mediaPatience
	suspect := isRecent && (missing || c.Learner.Resembles(last.from, last.header))
	switch {
	case missing && c.undecryptable.inARow > 0:
		return controller.Undecryptable
	case c.Learner.HasHost(last.from.Addr()) && (suspect || isRecent && c.phone != nil):
		return controller.AmbiguousSource
	case suspect:
		return controller.ForeignHost
	case missing:
		return controller.NoMedia
	}
	return ""
}

func (e *Engine) lastStray(c *channel) stray { return e.watches.strays[c.Port-e.Addresses.Ports.Low] }

func (e *Engine) logMediaFault(c *channel, m *controller.Member, fault controller.Cause) {
	logger := e.Logger.With("session", c.session.id, "participant", m.ID, "uri", m.URI, "cause", fault,
		"sdp", m.Address(c.Floor, c.Channel), "signalled_from", m.SignalledFrom,
		"relay", m.Server.Address(c.Floor, c.Channel))
	switch fault {
	case controller.ForeignHost:
		logger.Warn("no media arrives from a call's own hosts, and what another host sends to its port is dropped; "+
			"correct the address in its SDP, or have its proxy relay the media", "from", e.lastStray(c).from)
	case controller.AmbiguousSource:
		logger.Warn("a call's media cannot be told from that of others at its host; have it call again, or widen ports",
			"from", e.lastStray(c).from)
	case controller.Undecryptable:
		logger.Warn("nothing that a call sends is encrypted with the key in its SDP; check the phone's SRTP settings")
	default:
		logger.Warn("no media has arrived from a call; check that it can reach the relay's address over UDP")
	}
}

// awaits reports whether a datagram on that channel ends a fault. A nil watch has none.
func (w *mediaWatch) awaits(c *channel) bool {
	return w != nil && w.fault != "" && c.isVital() && (w.faulty == "" || w.faulty == c.Channel)
}

// clearMediaFault returns the channel as latch does.
func (e *Engine) clearMediaFault(c *channel) *channel {
	e.Logger.Info("a call's media now arrives", "session", c.session.id, "participant", c.Who, "from", c.Source)
	c.watch.fault = ""
	m, _ := c.session.machine.Member(c.Who)
	m.MediaFault = ""
	return e.amend(c, &m.Member, controller.MediaRestored)
}

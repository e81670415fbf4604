package floor

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// lateWindow is how long after a burst its talker's packets are taken to be stragglers (ruling 22).
const lateWindow = 500 * time.Millisecond

func (f *floor) onPacket(m *member, channel string, p *controller.Packet, stale bool) {
	out := f.session.out
	switch {
	case p.Size == 0: // ruling 24
		out.Fate = controller.KeepAlive
	case m == f.holder && f.Burst.playingOut(), m != f.holder && f.justHeld(m):
		out.Fate = controller.Late
	case m == f.holder:
		f.onHolderPacket(channel, p, stale)
	case f.mayGrantItself(m):
		f.grantLocally(m)
		f.onHolderPacket(channel, p, stale)
	default:
		out.Fate = f.refuseMedia(m)
	}
}

func (f *floor) justHeld(m *member) bool {
	ended := f.participant(m).BurstEnded
	return ended != 0 && f.session.Now.Sub(ended) <= lateWindow
}

// mayGrantItself reports whether m is in local granted mode, and a Request of its would be granted at once.
func (f *floor) mayGrantItself(m *member) bool {
	return m.LocalGrant && f.stateOf(m) == controller.NotPermittedIdle &&
		f.mayTalk(m) && !f.alone(m) && !f.justDenied(m)
}

// justDenied reports whether media from m belongs to a Request that was denied, and so stands for no other.
func (f *floor) justDenied(m *member) bool {
	denied := f.participant(m).Denied
	return denied != 0 && f.session.Now.Sub(denied) <= f.rules.Timers.T1.Value()
}

// grantLocally lets m's media stand for the Request that it has overtaken.
func (f *floor) grantLocally(m *member) {
	f.enterTaken(m, f.requestAt(m, mbcp.PriorityNormal).rank, controller.FloorWasIdle)
	f.Burst.Unasked = true
}

// onOvertakenRequest gives a burst that its media began the priority and the answer that its Request would have had.
func (f *floor) onOvertakenRequest(r request, congested bool) {
	f.Burst.Unasked = false
	f.Burst.rank = r.rank
	if congested && !r.preemptive() {
		f.enterPendingRevoke(mbcp.RevokeNoResources, controller.NoResources)
		return
	}
	f.sendGranted(controller.RepeatedRequest)
}

// onHolderPacket passes a packet on, in each state that has a holder (6.4.4.3.4, 6.4.4.4.3, 6.4.4.5.2).
// One that is stale still counts as a sign of the talker, whose burst so outlives the overload.
func (f *floor) onHolderPacket(channel string, p *controller.Packet, stale bool) {
	out := f.session.out
	f.closePreloadGap()
	switch {
	case f.Burst.Early != nil:
		out.Fate = f.buffer(p)
	case stale && !f.Burst.preemptive():
		out.Fate = controller.Stale
	default:
		out.Fate = controller.Relayed
		out.Listeners = f.listeners(channel)
	}
	if channel == controller.RTP {
		f.Burst.track(p)
		f.participant(f.holder).noteSSRC(p.SSRC)
	}
	f.noteMedia()
	f.afterMedia()
}

// onReport lets the holder's sender reports follow its media (ruling 30). While that
// is buffered, a report would describe packets that nobody has heard.
func (f *floor) onReport(m *member, channel string) {
	switch {
	case m != f.holder:
		f.discard(m, controller.NoPermission)
	case f.Burst.Early != nil:
		f.discard(m, controller.Buffered)
	default:
		f.session.out.Fate = controller.Relayed
		f.session.out.Listeners = f.listeners(channel)
	}
}

package floor

import "github.com/talkstick/talkstick/controller"

// onResume carries on after a time in which nobody served the session. That time is charged
// to nobody, and since any message from just before it may never have left, everyone is told
// where things stand.
func (s *session) onResume(from controller.Time) {
	s.Timers.Skip(from, s.Now)
	for _, f := range s.Floors {
		wasPlayingOut := f.Burst.playingOut()
		f.loseBuffer(from)
		if wasPlayingOut {
			continue // the end of that burst has told everyone
		}
		if f.State == controller.Taken || f.State == controller.PendingRelease {
			f.startSilenceTimer()
		}
		if f.holder != nil {
			f.restate(f.holder, controller.Resumed)
		}
		f.announceAll(controller.Resumed)
		for _, r := range f.Queue {
			f.restateQueued(s.byID[r.Who], controller.Resumed)
		}
	}
}

// restate tells one participant where it stands.
func (f *floor) restate(m *member, cause controller.Cause) {
	switch {
	case m != f.holder:
		f.announce(m, cause)
		f.restateQueued(m, cause)
	case f.State == controller.PendingRevoke:
		f.sendRevoke(cause)
	case f.State == controller.Taken && !f.Burst.preloading():
		f.sendGranted(cause)
	}
}

func (f *floor) restateQueued(m *member, cause controller.Cause) {
	if m.Queuing && f.queued(m.ID) != nil {
		f.sendQueueStatus(m, cause)
	}
}

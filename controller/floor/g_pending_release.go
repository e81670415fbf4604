package floor

import "github.com/talkstick/talkstick/controller"

// enterPendingRelease holds the floor for media that the Release has overtaken (6.4.4.4.1).
func (f *floor) enterPendingRelease() {
	f.stopFor(f.holder, controller.T8) // ruling 14
	f.moveTo(controller.PendingRelease, controller.Released)
	// A preload may have outlasted T1, and only T1 ends the wait for a lost packet.
	if _, running := f.left(controller.T1); !running {
		f.startSilenceTimer()
	}
}

// afterMedia runs when a packet or chunk of the holder has been passed on. It ends the burst
// if that was the last one (6.4.4.4.2, 6.4.4.4.6, 6.4.4.5.4), and otherwise restarts T1,
// which in PoC has no say in pending Revoke (ruling 18).
func (f *floor) afterMedia() {
	switch {
	case f.Burst.complete():
		f.finish(controller.Released)
	case f.hasRTP && (f.State != controller.PendingRevoke || f.holder.dialect().silenceEndsGrace):
		f.startSilenceTimer()
	}
}

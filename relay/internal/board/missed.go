package board

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// missedFor is how long after its end a session stays on the board, if nobody had acknowledged its alarm.
const missedFor = time.Hour

func isRecent(end controller.Time) bool { return controller.TimeOf(time.Now()).Sub(end) < missedFor }

// isMissed reports whether a session that has ended still belongs on the board.
func isMissed(s *projector.Session) bool {
	view := s.Machine.View()
	return view.Emergency != nil && !view.Emergency.Acknowledged && isRecent(view.Updated)
}

func (s *session) hasMissedAlarm() bool { return s.err == nil && isMissed(s.state) }

// findMissed takes in such sessions as the board never saw live: they ended before anyone watched, or between
// two readings, as does a call for help to someone who cannot be reached.
func (b *Board) findMissed(store journal.Store) error {
	alarmed, err := store.Labelled(journal.LabelAlarm, func(string) bool { return true })
	if err != nil {
		return err
	}
	for _, stream := range alarmed {
		if b.examined[stream] || b.sessions[stream] != nil {
			continue
		}
		head, err := store.Head(stream)
		if err == nil && !head.Ended {
			continue
		}
		b.examined[stream] = true
		if err != nil || !isRecent(head.Last) { // one that cannot be read has no alarm to show
			continue
		}
		if state, err := projector.Load(store, stream.Name()); err == nil && isMissed(state) {
			b.sessions[stream] = watchSession(store, stream)
		}
	}
	return nil
}

package audit

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// earlyBuffers holds, for each floor that has early media, the entry of its first packet.
//
// Content is journaled with its entry, except while there is early media. A standing warrant records that
// only when it is played to a target, and all later content waits behind it to keep the stream in order.
type earlyBuffers map[string]uint64

func (b earlyBuffers) noteStart(e *journal.Entry) {
	if e.Fate == controller.Buffered && b[e.Event.Floor] == 0 {
		b[e.Event.Floor] = e.Seq
	}
}

func (b earlyBuffers) noteEnd(e *journal.Entry) {
	switch a := e.Action; {
	case e.Event != nil && e.Event.Kind == controller.Resume:
		clear(b)
	case a == nil:
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		clear(b)
	case a.Kind == controller.DropBuffer, a.Kind == controller.FloorChanged && a.To == controller.Idle:
		delete(b, a.Floor)
	}
}

// mayHoldUp reports whether the content of an entry can still be waiting.
func (b earlyBuffers) mayHoldUp(seq uint64) bool {
	for _, first := range b {
		if first <= seq {
			return true
		}
	}
	return false
}

// endsBefore reports whether the recording has nothing for an entry that find was asked for, or any later one.
func (r *recording) endsBefore(seq uint64) bool {
	return r.contents == nil || r.contents.EndsBefore(seq)
}

package floor

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// request is a request for the floor, and an entry of the queue.
type request struct {
	Who       string        `json:"who"`
	Priority  mbcp.Priority `json:"priority"`
	Timestamp uint64        `json:"timestamp,omitempty"`
	Preemptor bool          `json:"preemptor,omitempty"`
	AtJoin    bool          `json:"at_join,omitempty"` // it pre-empted by joining

	// Who has asked for its status is told of every move (ruling 12).
	Watching bool `json:"watching,omitempty"`
	Told     int  `json:"told,omitempty"` // the position it was last sent
}

// outranks orders the queue (ruling 11). A pre-emptor keeps the head against any timestamp.
func (r request) outranks(other request) bool {
	switch {
	case r.Priority != other.Priority:
		return r.Priority > other.Priority
	case other.Preemptor || r.Timestamp == 0 || other.Timestamp == 0:
		return false
	}
	return int64(r.Timestamp-other.Timestamp) < 0 // NTP time wraps in 2036
}

// position returns who's place in the queue, from 1, or mbcp.NotQueued.
func (f *floor) position(who string) int {
	return 1 + slices.IndexFunc(f.Queue, func(r request) bool { return r.Who == who })
}

func (f *floor) queued(who string) *request {
	if position := f.position(who); position != mbcp.NotQueued {
		return &f.Queue[position-1]
	}
	return nil
}

// enqueue places r, instead of any earlier request of the same participant.
func (f *floor) enqueue(r request, cause controller.Cause) {
	if position := f.position(r.Who); position != mbcp.NotQueued {
		r.Watching = f.Queue[position-1].Watching
		r.Told = f.Queue[position-1].Told
		f.Queue = slices.Delete(f.Queue, position-1, position)
	}
	at := slices.IndexFunc(f.Queue, r.outranks)
	if at < 0 {
		at = len(f.Queue)
	}
	f.Queue = slices.Insert(f.Queue, at, r)
	f.record(controller.Action{
		Kind:     controller.Enqueue,
		Who:      r.Who,
		Cause:    cause,
		Priority: r.Priority,
		Position: at + 1,
	})
}

// dequeue removes who's request, and reports whether there was one.
func (f *floor) dequeue(who string, cause controller.Cause) bool {
	position := f.position(who)
	if position == mbcp.NotQueued {
		return false
	}
	f.Queue = slices.Delete(f.Queue, position-1, position)
	f.record(controller.Action{Kind: controller.Dequeue, Who: who, Cause: cause})
	return true
}

// denyQueued denies a request that has been waiting.
func (f *floor) denyQueued(m *member, reason mbcp.DenyReason, cause controller.Cause) {
	f.dequeue(m.ID, cause)
	f.deny(m, reason, cause)
}

// onQueueStatusRequest answers in every state (ruling 12).
func (f *floor) onQueueStatusRequest(m *member) {
	if r := f.queued(m.ID); r != nil {
		r.Watching = true
	}
	f.sendQueueStatus(m, controller.Asked)
}

func (f *floor) sendQueueStatus(m *member, cause controller.Cause) {
	var status mbcp.QueueStatus
	if position := f.position(m.ID); position != mbcp.NotQueued {
		r := &f.Queue[position-1]
		r.Told = position
		status = mbcp.QueueStatus{Priority: r.Priority, Position: uint16(position)}
	}
	f.send(m, status, cause)
}

// tellWatchers follows every change of the queue.
func (f *floor) tellWatchers() {
	for i, r := range f.Queue {
		if r.Watching && r.Told != i+1 {
			f.sendQueueStatus(f.session.byID[r.Who], controller.QueueMoved)
		}
	}
}

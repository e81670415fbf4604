package floor

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// request is a request for the floor, and an entry of the queue.
type request struct {
	Who string `json:"who"`
	rank
	Timestamp uint64 `json:"timestamp,omitempty"`
	Preemptor bool   `json:"preemptor,omitempty"`
	AtJoin    bool   `json:"at_join,omitempty"` // it pre-empted by joining

	// Who has asked for its status is told of every move (ruling 12).
	Watching bool `json:"watching,omitempty"`
	Told     int  `json:"told,omitempty"` // the position it was last sent
}

// outranks orders the queue (ruling 11). A pre-emptor keeps the head against any timestamp or number,
// and yields it only to a graver emergency.
func (r request) outranks(other request) bool {
	switch {
	case r.tier() == other.tier() && r.Preemptor != other.Preemptor:
		return r.Preemptor
	case r.rank != other.rank:
		return r.compare(other.rank) > 0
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
	placed := controller.Action{Kind: controller.Enqueue, Cause: cause, Position: at + 1}
	f.recordRanked(placed, f.session.byID[r.Who], r.rank)
	if at > 0 || len(f.Queue) == 1 {
		return
	}
	if displaced := f.session.byID[f.Queue[1].Who]; !displaced.Queuing { // it could wait only at the head
		f.denyQueued(displaced, mbcp.DenyFloorTaken, controller.PreemptorWaiting)
	}
}

func (f *floor) queueIsFull() bool {
	return f.rules.QueueLimit > 0 && len(f.Queue) >= f.rules.QueueLimit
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

// onCancelQueued serves a dispatcher who acts through the control plane.
func (s *session) onCancelQueued(ev *controller.Event) {
	f := s.floor(ev.Floor)
	if f == nil {
		s.discard(ev, controller.NoProcedure)
		return
	}
	chosen := f.isOrdinary
	if ev.Who != "" {
		chosen = func(m *member) bool { return m.ID == ev.Who }
	}
	if found := f.cancelQueued(chosen); !found {
		s.discard(ev, controller.NoProcedure)
	}
}

// cancelQueued denies the chosen participants' requests, and reports whether there were any.
// Its callers spare an emergency unless the dispatcher has named it.
func (f *floor) cancelQueued(chosen func(*member) bool) (found bool) {
	for _, r := range slices.Clone(f.Queue) {
		if m := f.session.byID[r.Who]; chosen(m) {
			f.denyQueued(m, mbcp.DenyFloorTaken, controller.Cancelled)
			found = true
		}
	}
	f.tellWatchers()
	return found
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
		status = mbcp.QueueStatus{Priority: r.level(), Position: uint16(position)}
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

package sim

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// queueOrder keeps who waits in the order of arrival, and objects to a grant that passes anyone over.
type queueOrder struct {
	indifferent
	queues [][]waiter // by group
}

type waiter struct {
	who       string
	alarm     int   // its gravity
	priority  uint8 // on MCPTT's scale
	timestamp uint64
}

// numbers are what PoC's priorities count as by default.
var numbers = [...]uint8{mbcp.PriorityHigh: 100, mbcp.PriorityPreemptive: 200}

func (*queueOrder) property() string { return "queue order" }

func (c *queueOrder) decided(s *step) error {
	queue := &c.queues[s.group.index]
	for i := range s.actions {
		a := &s.actions[i]
		if a.Kind != controller.Enqueue && a.Kind != controller.Dequeue && !beginsBurst(a) {
			continue
		}
		at := slices.IndexFunc(*queue, func(w waiter) bool { return w.who == a.Who })
		switch {
		case a.Kind == controller.Enqueue:
			*queue = enqueue(*queue, at, s, a)
		case a.Kind == controller.Dequeue && at < 0:
			return fmt.Errorf("%s leaves a queue that it is not in", a.Who)
		case a.Kind == controller.Dequeue && a.Cause != controller.HeadOfQueue:
			*queue = slices.Delete(*queue, at, at+1)
		case beginsBurst(a):
			if ahead := passedOver(*queue, at); ahead != nil {
				return fmt.Errorf("%s is granted ahead of %s; in the order of arrival the queue is %v",
					a.Who, ahead.who, *queue)
			}
			*queue = slices.DeleteFunc(*queue, func(w waiter) bool { return w.who == a.Who })
		}
	}
	return nil
}

// enqueue takes a Request's rank from what was asked and negotiated, not from what was made of it.
func enqueue(queue []waiter, at int, s *step, a *controller.Action) []waiter {
	m, _ := s.group.history.replay.Machine.Member(a.Who)
	w := waiter{who: a.Who, alarm: s.group.history.alarms[a.Who], priority: numbers[a.Priority]}
	if m.Protocol == controller.ProtocolMCPTT {
		w.priority = a.MCPriority
	}
	if request, asked := s.event.MCPTT.Message.(mcptt.Request); asked {
		w.priority = min(request.Priority, m.MCPriority)
	} else if request, asked := s.event.Message.Message.(mbcp.Request); asked {
		w.priority = numbers[min(request.Priority, m.MaxPriority)]
		if m.Timestamp {
			w.timestamp = request.Timestamp
		}
	} else if at >= 0 {
		w.timestamp = queue[at].timestamp
	}
	switch {
	case at >= 0 && queue[at].priority == w.priority && queue[at].alarm == w.alarm: // a repeat keeps its place
		return queue
	case at >= 0:
		queue = slices.Delete(queue, at, at+1)
	}
	return append(queue, w)
}

// passedOver returns someone with a better right than the one at that index, which is -1 for one who did not wait.
func passedOver(queue []waiter, at int) *waiter {
	for i := range queue {
		if at < 0 {
			return &queue[i]
		}
		switch granted, other := queue[at], queue[i]; {
		case other.alarm+granted.alarm > 0: // among equal alarms, whoever pre-empted first keeps the head
			if other.alarm > granted.alarm {
				return &queue[i]
			}
		case other.priority != granted.priority: // and so it is among pre-emptive numbers
			if other.priority > granted.priority && granted.priority < numbers[mbcp.PriorityPreemptive] {
				return &queue[i]
			}
		case granted.timestamp == 0:
			if i < at {
				return &queue[i]
			}
		case other.timestamp != 0 && other.timestamp < granted.timestamp:
			if granted.priority < numbers[mbcp.PriorityPreemptive] { // nor does a timestamp pass a pre-emptor
				return &queue[i]
			}
		}
	}
	return nil
}

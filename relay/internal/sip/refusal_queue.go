package sip

import (
	"slices"
	"sync"
	"time"

	"github.com/talkstick/talkstick/relay/internal/control"
)

// A queue holds so many refusals, and so many of one caller, who may redial all through an outage.
const maxQueuedRefusals, maxQueuedOfCaller = 1000, 10

// refusalQueue holds the refusals that wait for the journal, the oldest first. It is in memory only.
type refusalQueue struct {
	mu      sync.Mutex
	waiting []queuedRefusal // the first is being written
}

type queuedRefusal struct {
	control.RecordCalls
	at time.Time
}

// add queues a refusal if there is room, and reports whether the queue was empty.
func (q *refusalQueue) add(request control.RecordCalls) (isFirst bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	ofCaller := 0
	for _, other := range q.waiting {
		if from := other.Calls[0].From; from != "" && from == request.Calls[0].From {
			ofCaller++
		}
	}
	if len(q.waiting) == maxQueuedRefusals || ofCaller == maxQueuedOfCaller {
		return false
	}
	q.waiting = append(q.waiting, queuedRefusal{request, time.Now()})
	return len(q.waiting) == 1
}

func (q *refusalQueue) first() queuedRefusal {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.waiting[0]
}

// removeFirst reports whether any is left.
func (q *refusalQueue) removeFirst() (more bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = slices.Delete(q.waiting, 0, 1)
	return len(q.waiting) > 0
}

// recordLater journals a refusal in the background, as soon as the journal takes it, under the present time.
func (s *Server) recordLater(q *refusalQueue, request control.RecordCalls) {
	if isFirst := q.add(request); isFirst {
		s.spawn(func() { s.drain(q) })
	}
}

func (s *Server) drain(q *refusalQueue) {
	for more := true; more; more = q.removeFirst() {
		next := q.first()
		running := s.retryThroughOutage(func() error {
			next.Open.Ago = time.Since(next.at)
			if err := s.plane.RecordCalls(s.ctx, next.RecordCalls); !control.Decided(err) {
				return err
			}
			return nil
		})
		if !running {
			return
		}
	}
}

package handset

import (
	"context"
	"sync"
)

const queueLimit = 4096

// A dropQueue never makes its one writer wait. When full it drops its oldest item, and tells the reader how many.
type dropQueue[T any] struct {
	mu     sync.Mutex
	items  []T
	missed int
	filled chan struct{} // closed when the queue stops being empty
}

func newDropQueue[T any]() *dropQueue[T] { return &dropQueue[T]{filled: make(chan struct{})} }

func (q *dropQueue[T]) put(item T) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch len(q.items) {
	case 0:
		close(q.filled)
	case queueLimit:
		q.items = q.items[1:]
		q.missed++
	}
	q.items = append(q.items, item)
}

// take hands out what is there even when ctx or done has ended, so that nothing is left unread.
func (q *dropQueue[T]) take(ctx context.Context, done <-chan struct{}) (item T, missed int, err error) {
	for {
		q.mu.Lock()
		if len(q.items) > 0 {
			defer q.mu.Unlock()
			item = q.items[0]
			missed = q.missed
			q.items = q.items[1:]
			q.missed = 0
			if len(q.items) == 0 {
				q.filled = make(chan struct{})
			}
			return item, missed, nil
		}
		filled := q.filled
		q.mu.Unlock()
		if err != nil {
			return item, 0, err
		}
		select {
		case <-filled:
		case <-ctx.Done():
			err = ctx.Err()
		case <-done:
			err = ErrClosed
		}
	}
}

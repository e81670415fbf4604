package handset

import (
	"context"
	"sync"
)

const mailboxSize = 4096

// A mailbox never makes its one writer wait. When full it drops its oldest item, and tells the reader.
type mailbox[T any] struct {
	mu     sync.Mutex
	items  []T
	missed int
	filled chan struct{} // closed when the mailbox stops being empty
}

func newMailbox[T any]() *mailbox[T] { return &mailbox[T]{filled: make(chan struct{})} }

func (m *mailbox[T]) put(item T) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch len(m.items) {
	case 0:
		close(m.filled)
	case mailboxSize:
		m.items = m.items[1:]
		m.missed++
	}
	m.items = append(m.items, item)
}

// take hands out what is there even when ctx or done has ended, so that nothing is left unread.
func (m *mailbox[T]) take(ctx context.Context, done <-chan struct{}) (item T, missed int, err error) {
	for {
		m.mu.Lock()
		if len(m.items) > 0 {
			defer m.mu.Unlock()
			item, missed = m.items[0], m.missed
			if m.items, m.missed = m.items[1:], 0; len(m.items) == 0 {
				m.filled = make(chan struct{})
			}
			return item, missed, nil
		}
		filled := m.filled
		m.mu.Unlock()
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

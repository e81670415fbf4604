package delivery

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/projector/audit"
)

const (
	// pollEvery is how long a durable entry may wait to be read.
	pollEvery = 200 * time.Millisecond
	// The wait before a new connection doubles from the first of these to the second.
	redialAfter  = 250 * time.Millisecond
	redialAtMost = 4 * time.Second
)

// sender delivers one warrant to one mediation function.
type sender struct {
	*Senders
	order    Order
	progress *progress
	stop     context.CancelFunc
	stopped  chan struct{}

	feed    atomic.Pointer[audit.Feed] // nil unless it runs
	pending *audit.FeedPortion         // read from the feed, and not confirmed

	stateMu sync.Mutex
	state   string
	problem error
}

func (s *sender) report(state string, problem error) {
	s.stateMu.Lock()
	defer s.stateMu.Unlock()
	s.state = state
	s.problem = problem
}

// run returns once all that the warrant covers is confirmed, or ctx is done.
func (s *sender) run(ctx context.Context) {
	marks, finished := s.progress.load(s.Store)
	if finished {
		return
	}
	s.feed.Store(audit.NewFeed(audit.FeedConfig{
		Source: audit.Source{Shard: s.Shard, Store: s.Store}, Node: s.Node, Warrant: s.order.Warrant, Marks: marks,
		Now: s.Now, Sync: func() error { return s.Sync(ctx) },
	}))
	defer s.feed.Store(nil)
	wait := redialAfter
	for {
		began := time.Now()
		err := s.useConnection(ctx)
		if err == nil {
			return
		}
		s.report(stateInterrupted, explain(s.order.Mediation, err))
		if time.Since(began) > redialAtMost {
			wait = redialAfter
		}
		if !sleep(ctx, wait) {
			return
		}
		wait = min(2*wait, redialAtMost)
	}
}

// useConnection delivers over one connection until that fails, or there is no more to deliver.
func (s *sender) useConnection(ctx context.Context) error {
	l, err := connect(ctx, func(ctx context.Context) (net.Conn, error) { return s.dial(ctx, s.order.Mediation) })
	if err != nil {
		return err
	}
	defer l.close()
	s.report(stateConnected, nil)
	lastSent := time.Now()
	for {
		if s.pending == nil {
			s.pending = s.readPortion(l.ctx)
		}
		portion := s.pending
		if len(portion.PDUs) > 0 || time.Since(lastSent) >= keepaliveEvery {
			if err := l.send(portion.PDUs); err != nil {
				return err
			}
			lastSent = time.Now()
		}
		s.pending = nil
		if urgent := s.progress.confirm(portion, s.Now()); urgent {
			s.Save()
		}
		if portion.Finished {
			return nil
		}
		if !portion.More {
			sleep(l.ctx, pollEvery)
		}
		if l.ctx.Err() != nil {
			return context.Cause(l.ctx)
		}
	}
}

// readPortion gives an empty one if the journal cannot be read. One sender reads at a time, and one that is catching
// up then rests for as long as it has worked, so together they leave most of a core to the voice.
func (s *sender) readPortion(ctx context.Context) *audit.FeedPortion {
	select {
	case s.reading <- struct{}{}:
		defer func() { <-s.reading }()
	case <-ctx.Done():
		return new(audit.FeedPortion)
	}
	feed := s.feed.Load()
	began := time.Now()
	portion, err := feed.Next()
	s.report(stateConnected, errors.Join(err, feed.Problem()))
	if portion.More {
		sleep(ctx, min(time.Since(began), pollEvery))
	}
	return &portion
}

// sleep reports false if ctx was done first.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}

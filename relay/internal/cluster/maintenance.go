package cluster

import (
	"context"
	"errors"
	"time"
)

// maintain does the chores that no decision waits for.
func (m *Member) maintain() {
	keep := m.Settings.Cluster.Keep
	ticker := time.NewTicker(min(keep/4, time.Second))
	defer ticker.Stop()
	lastTrim := time.Now()
	failing := false
	for {
		select {
		case <-m.ctx.Done():
			return
		case <-ticker.C:
		}
		trim := m.status.Load().Serving && time.Since(lastTrim) >= min(keep/4, 10*time.Second)
		if trim {
			lastTrim = time.Now()
		}
		err := m.maintainOnce(trim)
		if err != nil && !failing && m.ctx.Err() == nil {
			m.Logger.Warn("the stream's upkeep has failed, and is tried again", "error", err)
		}
		failing = err != nil
	}
}

func (m *Member) maintainOnce(trim bool) error {
	ctx, cancel := context.WithTimeout(m.ctx, 5*time.Second)
	defer cancel()
	_, listErr := m.Names(ctx) // so that there is a recent list to fall back on
	if !m.status.Load().Serving {
		return listErr
	}
	moveErr := m.stream.MoveLeaderAway(ctx)
	if !trim {
		return moveErr
	}
	return errors.Join(moveErr, m.trimStream(ctx))
}

// trimStream drops old batches from the stream, but none that this node's disk lacks.
func (m *Member) trimStream(ctx context.Context) error {
	held := m.Store.Position().Index
	if err := m.Store.Flush(); err != nil {
		return err
	}
	return m.stream.Trim(ctx, m.Settings.Cluster.Keep, held)
}

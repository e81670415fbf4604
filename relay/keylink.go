package relay

import (
	"context"
	"time"

	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
)

// linkKeys has each node's signing key vouched for ahead of a takeover, so that a key which
// was handed out before still verifies what the standby signs after.
func (m *member) linkKeys() error {
	subject := bus.Subject(m.settings.Cluster.Shard, "key", m.stream.ID)
	m.tasks.Go(func() {
		changed, stop := m.store.Watch(notary.KeysStream)
		defer stop()
		for again := time.Tick(time.Second); ; { // a journal that is copied signals nothing, and a request may be lost
			if introduction := m.desk.Introduction(); introduction != nil {
				ctx, cancel := context.WithTimeout(m.ctx, time.Second)
				_, _ = m.bus.Request(ctx, subject, introduction) // the journal shows whether it has worked
				cancel()
			}
			select {
			case <-m.ctx.Done():
				return
			case <-changed:
			case <-again:
			}
		}
	})
	return m.bus.Serve(subject, m.run, func(introduction []byte) []byte {
		if m.desk.Link(m.ctx, introduction) != nil {
			return nil
		}
		return []byte{}
	})
}

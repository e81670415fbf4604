package cluster

import (
	"context"
	"time"

	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
)

// linkKeys has each node's signing key endorsed ahead of a takeover, so that a key which
// was handed out before still verifies what the standby signs after.
func (m *Member) linkKeys() error {
	subject := bus.Subject(m.shard, "key", m.stream.ID)
	m.tasks.Go(func() { m.keepKeyLinked(subject) })
	return m.bus.Serve(subject, m.run, func(request []byte) []byte {
		if err := m.Compliance.LinkKey(m.ctx, request); err != nil {
			return nil // no answer, as from every node but the active one
		}
		return []byte{}
	})
}

func (m *Member) keepKeyLinked(subject string) {
	ringChanged, stop := m.Store.Watch(notary.KeysStream)
	defer stop()
	retry := time.Tick(time.Second) // a journal that is copied signals nothing, and a request may be lost
	for {
		if request := m.Compliance.KeyLinkRequest(); request != nil {
			ctx, cancel := context.WithTimeout(m.ctx, time.Second)
			_, _ = m.bus.Request(ctx, subject, request) // the journal shows whether it has worked
			cancel()
		}
		select {
		case <-m.ctx.Done():
			return
		case <-ringChanged:
		case <-retry:
		}
	}
}

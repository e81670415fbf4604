package cluster

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

// reportImpairment tells the node how its disk and its media links stand. It needs the lock.
func (m *Member) reportImpairment(now controller.Time) {
	var reason error
	if linkFault := m.linkFault.Load(); linkFault != nil {
		reason = *linkFault
	}
	if err := m.Store.Fault(); err != nil {
		reason = fmt.Errorf("its journal cannot be written: %w", err)
		m.node.StoreFailed(now)
	}
	m.node.SetImpairment(reason)
}

// useReserveWhileNoneServes keeps a shard whose disks are all full from being stuck: a node
// must write to become active, and only an active one can erase. Only the goroutine that ticks calls it.
func (m *Member) useReserveWhileNoneServes() {
	switch needed := m.status.Load().ActiveNode == ""; {
	case needed && m.closeReserve == nil:
		m.closeReserve = m.Store.UseReserve()
	case !needed && m.closeReserve != nil:
		m.closeReserve()
		m.closeReserve = nil
	}
}

package natsd

import (
	"fmt"
	"time"
	_ "unsafe" // for go:linkname
)

// nats-server has no option for its Raft timers. It keeps them in package variables, which its own tests lower.
// Upstream does not support this use of them, so they are changed only if they hold what is expected.
var (
	//go:linkname minElectionTimeout github.com/nats-io/nats-server/v2/server.minElectionTimeout
	minElectionTimeout time.Duration
	//go:linkname maxElectionTimeout github.com/nats-io/nats-server/v2/server.maxElectionTimeout
	maxElectionTimeout time.Duration
	//go:linkname minCampaignTimeout github.com/nats-io/nats-server/v2/server.minCampaignTimeout
	minCampaignTimeout time.Duration
	//go:linkname maxCampaignTimeout github.com/nats-io/nats-server/v2/server.maxCampaignTimeout
	maxCampaignTimeout time.Duration
	//go:linkname heartbeatInterval github.com/nats-io/nats-server/v2/server.hbInterval
	heartbeatInterval time.Duration
)

// raftTimer is one of those variables, with the value that nats-server gives it and the one that it is to have.
type raftTimer struct {
	name          string
	variable      *time.Duration
	stock, wanted time.Duration
}

// raftTimers lists the timers for a follower that stands for election after one to two timeouts of silence.
// The campaign timers are how long one waits that has refused its vote to a candidate with a shorter log.
func raftTimers(timeout time.Duration) []raftTimer {
	return []raftTimer{
		{"minElectionTimeout", &minElectionTimeout, 4 * time.Second, timeout},
		{"maxElectionTimeout", &maxElectionTimeout, 9 * time.Second, 2 * timeout},
		{"minCampaignTimeout", &minCampaignTimeout, 100 * time.Millisecond, timeout / 8},
		{"maxCampaignTimeout", &maxCampaignTimeout, 800 * time.Millisecond, timeout / 2},
		{"hbInterval", &heartbeatInterval, time.Second, timeout / 5},
	}
}

// shorten changes all the timers or none, and never lengthens one. They are shared by the whole process,
// so no server may be running in it.
func shorten(timers []raftTimer) error {
	for _, t := range timers {
		if *t.variable != t.stock {
			return fmt.Errorf("nats-server's %s is %v, and not the %v expected", t.name, *t.variable, t.stock)
		}
	}
	for _, t := range timers {
		*t.variable = min(t.wanted, t.stock)
	}
	return nil
}

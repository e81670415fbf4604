package sim

import (
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

const ms = time.Millisecond

// plan is the shape of a run. Each kind of trouble is absent from many plans, since some faults
// show only while nothing else goes wrong.
type plan struct {
	storm          time.Duration
	groups, faults int

	relays, servers int  // without servers, one relay runs alone
	oneHost         bool // the relays want the same ports; otherwise every one of them gets every datagram
	routed          bool // the servers pass heartbeats on to one another
	timeout, outage time.Duration
	congestion      int
	backlog         time.Duration // how long the engine is told that each datagram of the storm has waited

	loss, duplication int           // percent of datagrams
	delay             time.Duration // at most; it differs for each datagram, and so reorders them
	commit            time.Duration // at most, while the disk is well
	skew              time.Duration
}

// Every longEvery-th seed has a storm of longStorm times the usual length.
const longEvery, longStorm = 250, 20

const overloadEvery = 7

func drawPlan(d dice, seed uint64) plan {
	p := plan{
		storm: 800 * ms, groups: oneOf(d, 1, 1, 1, 1, 2), faults: oneOf(d, 0, 1, 1, 2, 2, 3, 4, 10), relays: 1,
		outage: oneOf(d, 700*ms, 2000*ms), congestion: oneOf(d, 0, 0, 0, 0, 30),
		loss: oneOf(d, 0, 0, 3, 10, 30), duplication: oneOf(d, 0, 0, 5, 20), delay: oneOf(d, ms, 10*ms, 60*ms, 150*ms),
		commit: oneOf(d, ms, 5*ms, 30*ms), skew: oneOf(d, 0, 50*ms, 3*time.Second, time.Hour),
	}
	if d.chance(50) {
		p.relays, p.servers, p.timeout = oneOf(d, 2, 2, 2, 3), oneOf(d, 1, 3), oneOf(d, 300*ms, 600*ms)
		p.oneHost, p.routed, p.faults = d.chance(30), d.chance(15), p.faults+1
	}
	if seed%overloadEvery == 0 {
		p.backlog = 200 * ms
	}
	if seed%longEvery == 0 {
		p.storm, p.faults = longStorm*p.storm, longStorm*p.faults/2
	}
	return p
}

// drawSession keeps the proportions of the default timers, at about a tenth of their lengths.
func drawSession(d dice) controller.Session {
	length := func(least, most time.Duration) controller.Duration {
		return controller.Duration(d.between(least, most))
	}
	return controller.Session{
		Type:   oneOf(d, controller.Chat, controller.Chat, controller.AdHoc, controller.Prearranged),
		Record: d.chance(20),
		FloorRules: controller.FloorRules{
			Topology: oneOf(d, controller.All, controller.All, controller.All, controller.OneManyOne),
			TakenAck: d.chance(15), StrictPenalty: d.chance(20),
			QueueLimit: oneOf(d, 0, 0, 0, 1), Broadcast: d.chance(3), AudioCutIn: d.chance(4),
			AlertMargin: oneOf(d, 0, 0, 0, controller.Duration(time.Second)),
			Timers: controller.Timers{
				T1: length(150*ms, 400*ms), T2: length(150*ms, 600*ms), T3: length(50*ms, 250*ms),
				T4: oneOf(d, controller.Off, length(800*ms, 3000*ms)),
				T7: length(100*ms, 300*ms), T8: length(50*ms, 150*ms), T9: length(100*ms, 500*ms),
				Buffer: length(200*ms, 1500*ms),
			},
		},
	}
}

// A handset goes on asking for longer than any grace lasts, as it does by default.
var handsetTimers = controller.HandsetTimers{
	T10: controller.Duration(120 * ms), T11: controller.Duration(120 * ms),
	T13: controller.Duration(400 * ms), Tx: controller.Duration(120 * ms),
}

var names = []string{"alice", "bob", "carol", "dave", "erin", "frank"}

func drawParticipant(d dice, group, position int) controller.Participant {
	id := fmt.Sprint(names[position], group)
	p := controller.Participant{
		ID: id, URI: "sip:" + id + "@example.com", Nick: oneOf(d, "", "Unit "+id),
		Protocol: oneOf(d, controller.ProtocolMBCP, controller.ProtocolMBCP, controller.ProtocolTBCP),
		Queuing:  d.chance(70), Timestamp: d.chance(40), Privacy: d.chance(25), LocalGrant: d.chance(10),
		MaxPriority: drawPriority(d), Distinguished: position == 0,
	}
	p.ImplicitRequest = d.chance(15) || position == 0 && d.chance(60)
	if p.ImplicitRequest {
		p.ImplicitPriority, p.GrantedInAnswer, p.Preload = mbcp.Priority(d.IntN(4)), d.chance(30), oneOf(d, 0, 0, 3)
	}
	if d.chance(30) {
		p.Protocol = controller.ProtocolMCPTT
		p.MCPriority = drawNumber(d)
		p.MCSSRC = oneOf[uint32](d, 0, 77)
		p.Timestamp = false
		p.LocalGrant = false
		p.Preload = 0
	}
	return p
}

// drawNumber draws an MCPTT priority, on or between those that PoC's count as.
func drawNumber(d dice) uint8 { return oneOf[uint8](d, 0, 50, 100, 150, 200, 255) }

func drawPriority(d dice) mbcp.Priority {
	return oneOf[mbcp.Priority](d, 0, 1, 1, 1, 1, 2, 2, 2, 3, 3, 3)
}

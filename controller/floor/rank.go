package floor

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// rank is the effective priority of a request or a burst in either dialect (TS 24.380, 4.1.1.4):
// first its user's emergency, then its number on the floor's scale.
type rank struct {
	// The number is kept as a PoC priority and its distance from that, which is 0 for every PoC participant.
	Priority  mbcp.Priority            `json:"priority,omitempty"`
	Offset    int16                    `json:"offset,omitempty"`
	Emergency controller.EmergencyKind `json:"emergency,omitempty"`
}

func (r rank) compare(other rank) int {
	return cmp.Or(cmp.Compare(r.tier(), other.tier()), cmp.Compare(r.Priority, other.Priority),
		cmp.Compare(r.Offset, other.Offset))
}

// tier decides pre-emption: a request pre-empts a burst of a lower tier. Ordinary ones have tier 0.
func (r rank) tier() int {
	tier := 2 * r.Emergency.Gravity()
	if r.Priority == mbcp.PriorityPreemptive {
		tier++
	}
	return tier
}

// preemptive reports whether r pre-empts ordinary talkers. Such a one is also spared in overload.
func (r rank) preemptive() bool { return r.tier() > 0 }

// level is r as PoC sees it.
func (r rank) level() mbcp.Priority {
	if r.preemptive() {
		return mbcp.PriorityPreemptive
	}
	return r.Priority
}

// number is r as MCPTT sees it.
func (f *floor) number(r rank) uint8 { return uint8(int16(f.scale.Number(r.Priority)) + r.Offset) }

// rankOf limits a number to what m may have (ruling 6), and adds m's emergency.
func (f *floor) rankOf(m *member, number uint8) rank {
	number = min(number, f.ceiling(m))
	level := f.scale.Level(number)
	return rank{
		Priority:  level,
		Offset:    int16(number) - int16(f.scale.Number(level)),
		Emergency: f.session.Emergency.Of(m.URI),
	}
}

// requestAt is m's request at one of PoC's priorities, or at the normal one if it names none.
func (f *floor) requestAt(m *member, level mbcp.Priority) request {
	return request{Who: m.ID, rank: f.rankOf(m, f.scale.Number(level))}
}

// rerank fits a rank to what has changed since it was given: m's highest priority, or its emergency.
func (f *floor) rerank(m *member, r rank) rank { return f.rankOf(m, f.number(r)) }

// recordRanked records an action on m's request or burst, with the rank of that.
func (f *floor) recordRanked(a controller.Action, m *member, r rank) {
	a.Who = m.ID
	a.Priority = r.level()
	a.Emergency = r.Emergency
	if m.speaksMCPTT() {
		a.MCPriority = f.number(r)
	}
	f.record(a)
}

package sim

import (
	"fmt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

// fork leaves a standby with a claim that it once read from the stream, and that the stream has since lost.
// The node must notice that by itself. Until it does, its disk fails the run if anything is added.
//
// The lost batch decides nothing, so the other checkers still have one history to go by.
func fork(p *process) {
	victim := oneOf(p.dice, p.relays...)
	d := victim.disk
	if victim == p.relay || d.forked || d.failing > 0 || d.last.Index == 0 {
		return
	}
	d.flush()
	if victim.process != nil {
		victim.process.exit()
	}
	head, err := d.Head(failover.EpochStream)
	must(err)
	record, err := journal.Marshal(map[string]string{"node": "ghost", "run": "ghost#1"})
	must(err)
	segment := &journal.Segment{Stream: failover.EpochStream, First: head.Count + 1}
	segment.AddData(head.Last, record)
	position := journal.Position{Index: d.last.Index + 1, Epoch: d.last.Epoch + 1, Node: "ghost", At: d.last.At}
	must(d.AppendAll([]*journal.Batch{{Position: position, Segments: []*journal.Segment{segment}}}))
	d.flush()
	d.forked = true
}

// verify does what the bus does before it reads on from a journal's last batch, or claims after it.
func (n *nats) verify(held journal.Position) error {
	switch {
	case held.Index > uint64(len(n.log)) && !n.hasLeader():
		return errNoAnswer
	case held.Index > uint64(len(n.log)):
		return fmt.Errorf("%w: the stream ends before its batch %d", failover.ErrDiverged, held.Index)
	case held.Index > 0 && held.Index >= n.dropped && n.log[held.Index-1].Position != held:
		return fmt.Errorf("%w: its batch %d is not the stream's", failover.ErrDiverged, held.Index)
	}
	return nil
}

// restoreDisk is what an operator does for a node that has stopped as diverged: a backup from before the fork.
func (p *process) restoreDisk(reason error) {
	d := p.disk
	if !d.forked {
		p.fail(fmt.Errorf("%s stops although its disk is sound: %w", p.name, reason))
		return
	}
	p.say(p.name, "stops, and its disk is restored: %v", reason)
	p.tally.Forks++
	p.exit()
	d.forked = false
	d.keepOnly(len(d.batches) - 1)
}

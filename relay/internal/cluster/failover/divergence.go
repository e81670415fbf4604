package failover

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// ErrDiverged is what a Host reports when the Store holds a batch that the shard's log does not: the log has lost
// what it had confirmed. The node then ends, and adds nothing to its Store, which may be the only copy of that batch.
var ErrDiverged = errors.New("it has diverged")

// Diverged says that one of the engine's batches has met ErrDiverged.
func (n *Node) Diverged(now controller.Time, err error) {
	n.now = now
	n.stopIfDiverged(err)
}

func (n *Node) stopIfDiverged(err error) (stopped bool) {
	if !errors.Is(err, ErrDiverged) {
		return false
	}
	n.fatal = err
	n.depose(err.Error())
	return true
}

// forgetLostBatches ends the wait for batches that a diverged node told of, and that the log has long failed to show.
// If they do exist, the fence says so at the claim.
func (n *Node) forgetLostBatches() {
	if n.now.Sub(n.activeSeen) <= forgetAfter*n.Timeout {
		return
	}
	n.knownIndex = n.Store.Position().Index
	for _, p := range n.livePeers() {
		n.knownIndex = max(n.knownIndex, p.Index)
	}
}

// CheckPrefix returns ErrDiverged if a store must not be filled from the source, since it is no beginning of it.
// The log has dropped the batches that would tell, but two histories can part only at a claim, and both stores
// keep those in EpochStream.
func CheckPrefix(store, source journal.Store) error {
	var last journal.Entry
	err := journal.ReadLast(store, EpochStream, func(e *journal.Entry) error {
		last = *e
		last.Data = bytes.Clone(e.Data)
		return nil
	})
	if err != nil {
		return err
	}
	held := store.Position().Index
	shared := last.Seq == 0
	err = journal.Read(source, EpochStream, max(last.Seq, 1), func(e *journal.Entry) error {
		if e.Seq == last.Seq {
			shared = true
			if e.At != last.At || !bytes.Equal(e.Data, last.Data) {
				return fmt.Errorf("%w: it knows of an active relay that the shard does not", ErrDiverged)
			}
			return nil
		}
		var record epochRecord
		if err := record.read(e); err != nil {
			return err
		}
		if record.Claim != 0 && record.Claim <= held {
			return fmt.Errorf("%w: its batch %d is not the shard's", ErrDiverged, record.Claim)
		}
		return nil
	})
	if err == nil && !shared {
		return errors.New("the node to copy from holds less than this one")
	}
	return err
}

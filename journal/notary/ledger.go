package notary

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// The ledger comes in volumes, so that the oldest can go when their sessions have.
const (
	ledgerPrefix  journal.Stream = "ledger/"
	volumeEntries                = 16 << 10
	volumeAge                    = 24 * time.Hour
)

func volumeStream(number int) journal.Stream {
	return ledgerPrefix + journal.Stream(fmt.Sprintf("%08d", number))
}

func volumeNumber(stream journal.Stream) int {
	number, _ := strconv.Atoi(stream.Name()) // 0 is no volume's
	return number
}

func volumes(store journal.Store) (all []journal.Stream, err error) {
	err = journal.EachStream(store, ledgerPrefix, func(s journal.Stream) error {
		all = append(all, s)
		return nil
	})
	return all, err
}

// ledger is the writing end of the last volume. Each write ends with a checkpoint of
// all that the volume holds, and a new volume begins with the old one's last.
type ledger struct {
	*Ledger // with all that has been added since it was read
	stream  journal.Stream
	tree    *tree
	begun   controller.Time
	horizon controller.Time
}

func (n *Notary) openLedger() error {
	if err := n.awaitFailedWrite(); err != nil || n.ledger != nil {
		return err
	}
	trust, err := n.trust()
	if err != nil {
		return err
	}
	read, err := ReadLedger(n.Store, trust, noStream)
	if err != nil {
		return err
	}
	l := &ledger{Ledger: read, stream: volumeStream(max(read.volume, 1)), tree: new(tree), begun: n.Now()}
	if read.doubtUntil == untilNow { // one more checkpoint of a damaged volume would vouch for the damage
		l.stream = volumeStream(read.volume + 1)
		read.doubtUntil = cmp.Or(n.Since, n.Now())
	}
	err = readSome(n.Store, l.stream, 1, func(e *journal.Entry) error {
		l.tree.add(tlog.RecordHash(e.Data))
		l.begun = min(l.begun, e.At)
		return nil
	})
	if err != nil {
		return err
	}
	l.horizon, err = Horizon(n.Store)
	if err != nil && !errors.Is(err, journal.ErrDamaged) {
		return err
	}
	n.ledger = l
	return n.signInterrupted()
}

// trust returns the keys that have signed for the journal.
func (n *Notary) trust() (*Trust, error) {
	ring, err := LoadRing(n.Store)
	if err != nil {
		return nil, err
	}
	return NewTrust(append(ring.Signers(), n.Key.Public())...)
}

func (l *ledger) add(signed string) journal.Change {
	l.tree.add(tlog.RecordHash([]byte(signed)))
	return journal.Change{Stream: l.stream, Data: []byte(signed)}
}

// close signs a checkpoint of the volume, and begins the next volume if this one is full or old.
func (l *ledger) close(key Key, now controller.Time) ([]journal.Change, error) {
	c := Checkpoint{Stream: l.stream, Size: uint64(l.tree.size), Root: l.tree.root(), Signed: now}
	if l.horizon != 0 {
		c.Remark = remarkHorizon + l.horizon.String()
	}
	signed, err := key.Sign(c.text())
	changes := []journal.Change{l.add(signed)}
	l.tree.forget()
	if l.tree.size >= volumeEntries || now.Sub(l.begun) >= volumeAge {
		l.stream = volumeStream(volumeNumber(l.stream) + 1)
		l.tree = new(tree)
		l.begun = now
		changes = append(changes, l.add(signed))
	}
	return changes, err
}

// Horizon returns the time up to which entries of sessions may have been erased for their age, or 0.
func Horizon(store journal.Store) (horizon controller.Time, err error) {
	all, err := volumes(store)
	if err != nil || len(all) == 0 {
		return 0, err
	}
	head, err := store.Head(all[len(all)-1])
	if err != nil {
		return 0, err
	}
	err = readSome(store, all[len(all)-1], head.Count, func(e *journal.Entry) error {
		c, _ := parseCheckpoint(unsigned(string(e.Data))) // it is Verify's job to report a malformed one
		if text, found := strings.CutPrefix(c.Remark, remarkHorizon); found {
			if parsed, err := time.Parse(time.RFC3339, text); err == nil {
				horizon = controller.TimeOf(parsed)
			}
		}
		return nil
	})
	return horizon, err
}

// Prune erases the ledger's volumes from before a time. Their latest checkpoints of streams that still
// exist are first copied to the current volume.
func (n *Notary) Prune(before controller.Time) error {
	all, err := volumes(n.Store)
	if err != nil {
		return err
	}
	for _, volume := range all[:max(len(all)-1, 0)] {
		head, err := n.Store.Head(volume)
		if err != nil || head.Last >= before {
			return err
		}
		if err := n.prune(volume); err != nil {
			return err
		}
	}
	return nil
}

func (n *Notary) prune(volume journal.Stream) error {
	var last Checkpoint
	latest := map[journal.Stream]string{}
	trims := map[journal.Stream]Checkpoint{}
	err := journal.Read(n.Store, volume, 1, func(e *journal.Entry) (err error) {
		last, err = parseCheckpoint(unsigned(string(e.Data)))
		if err != nil {
			return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
		}
		if last.Remark == remarkTrimmed {
			trims[last.Stream] = last
		}
		if last.Remark != remarkTrimmed || latest[last.Stream] == "" {
			latest[last.Stream] = string(e.Data)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, stream := range slices.Sorted(maps.Keys(latest)) {
		if err := n.carryForward(stream, latest[stream], trims[stream]); err != nil {
			return err
		}
	}
	return n.signErasure(volume, last, remarkDropped, journal.Change{Stream: volume, Drop: true})
}

// carryForward enters a stream's checkpoint and trim in the ledger again, if they are still its latest.
func (n *Notary) carryForward(stream journal.Stream, signed string, trim Checkpoint) error {
	head, err := n.settledHead(stream)
	if err != nil {
		return err
	}
	if err := n.openLedger(); err != nil {
		return err
	}
	// The ledger says which is the latest. To ask the stamps would let go of a checkpoint whose stamp is hidden.
	c, _ := parseCheckpoint(unsigned(signed)) // it has been parsed before
	isCheckpoint := c.Remark != remarkDropped && c.Remark != remarkTrimmed
	if h := n.ledger.streams[stream]; head.Count > 0 && isCheckpoint && h.mark == (mark{c.Size, c.Root}) {
		if err := n.addToLedger(stream, signed); err != nil {
			return err
		}
	}
	if head.Trimmed > 0 && head.Trimmed == trim.Size {
		if err := n.signErasure(stream, trim, remarkTrimmed); err != nil {
			return err
		}
	}
	return n.flushIfFull()
}

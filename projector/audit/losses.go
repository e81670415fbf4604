package audit

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
)

// ordersStream holds the traces of erasures, from which Source.Erased comes.
const ordersStream journal.Stream = "audit/orders"

// readLedger reads the source's ledger for those sessions, and declares what that shows to be lost.
func (d *disclosure) readLedger(sessions []journal.Stream) (err error) {
	store := d.source.Store
	wanted := map[string]bool{ordersStream.Name(): true}
	for _, session := range sessions {
		wanted[session.Name()] = true
	}
	d.ledger, err = notary.ReadLedger(store, d.trust, func(stream journal.Stream) bool { return wanted[stream.Name()] })
	if err != nil {
		return err
	}
	losses, err := d.ledger.Losses(store, d.trust)
	if err != nil {
		return err
	}
	orders, err := journal.HeadOrEmpty(store, ordersStream)
	if err != nil {
		return err
	}
	err = d.prover(ordersStream).CheckThrough(orders.Count)
	if errors.Is(err, journal.ErrDamaged) { // an erasure of any time may so have been hidden
		losses = []notary.Loss{{}}
	} else if err != nil {
		return err
	}
	var gaps []Gap
	for _, loss := range losses {
		if g := d.gapOf(loss); !slices.Contains(gaps, g) {
			gaps = append(gaps, g)
			d.manifest.Gaps = d.manifest.Warrant.appendGap(d.manifest.Gaps, g)
		}
	}
	return nil
}

// gapOf gives a loss in whole days, since it may be a stranger's call. A session begins before its first checkpoint.
func (d *disclosure) gapOf(loss notary.Loss) Gap {
	const wholeDay = 24 * time.Hour
	from := loss.From.UTC().Add(-time.Hour).Truncate(wholeDay)
	to := cmp.Or(loss.To, d.Now).UTC().Truncate(wholeDay).Add(wholeDay)
	return Gap{
		Kind: GapMissing, Shard: d.source.Shard, From: controller.TimeOf(from), To: min(controller.TimeOf(to)-1, d.Now),
	}
}

package notary

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Report is what Verify has found.
type Report struct {
	Sessions    int    `json:"sessions"`
	Entries     uint64 `json:"entries"` // that a checkpoint was found to cover
	Checkpoints int    `json:"checkpoints"`
	// Unsigned counts the entries of sessions that no checkpoint covers yet.
	Unsigned uint64 `json:"unsigned"`
	// Keys have signed for the journal, the present one last. Unlinked are those that it does not vouch for.
	Keys     []string `json:"keys"`
	Unlinked []string `json:"unlinked,omitempty"`
	// Witnessed counts the ledger's entries that a witness was found to agree with.
	Witnessed uint64 `json:"witnessed,omitempty"`
	// Problems names the first bad entry of each stream that has one, up to a hundred.
	Problems []string `json:"problems,omitempty"`
}

const maxProblems = 100

// VerifyOptions bring in what is known from outside the journal. Without them, Verify can only
// show that the journal agrees with itself.
type VerifyOptions struct {
	// Keys, if any, are the only ones believed, with those that they vouch for.
	Keys []string
	// Witness, if set, visits the segments of an earlier copy of the ledger.
	Witness func(visit func(*journal.Segment) error) error
	// Indexed, if set, is shown each session's events but its packets. It fails if an index lacks what one adds.
	Indexed func(session journal.Stream, ev *controller.Event) error
}

type verifier struct {
	Report
	store    journal.Store
	trust    *Trust
	options  VerifyOptions
	ledger   *Ledger
	unlogged error // tells of the first checkpoint that is ahead of the ledger
}

// Verify reads a whole store and checks it against its checkpoints. What is wrong with the store is in the
// report; an error means that the check could not be made.
func Verify(ctx context.Context, store journal.Store, options VerifyOptions) (*Report, error) {
	v := &verifier{store: store, options: options}
	ring, err := LoadRing(store)
	if err != nil {
		v.report(err)
		return &v.Report, nil
	}
	v.Keys = ring.Signers()
	linked := ring.Reach(ring.Signer())
	v.Unlinked = slices.DeleteFunc(ring.Signers(), func(key string) bool { return slices.Contains(linked, key) })
	believed := v.Keys
	if len(options.Keys) > 0 {
		believed = ring.Reach(options.Keys...)
	}
	v.trust, err = NewTrust(believed...)
	if err != nil {
		return nil, err
	}
	everyStream := func(journal.Stream) bool { return true }
	v.ledger, err = (&ledgerReader{store: store, trust: v.trust, detailed: everyStream, everySignature: true}).read()
	if err != nil {
		v.report(err)
		return &v.Report, nil
	}
	for _, problem := range v.ledger.problems {
		v.report(problem)
	}
	if options.Witness != nil {
		v.report(options.Witness(v.checkWitness))
	}
	v.checkStreams(ctx)
	v.report(v.checkLedgerEnd())
	v.report(v.checkIndexes())
	return &v.Report, ctx.Err()
}

// report adds err, unless it is nil, to the problems.
func (v *verifier) report(err error) {
	if err != nil && len(v.Problems) < maxProblems {
		v.Problems = append(v.Problems, err.Error())
	}
}

// checkStreams checks each stream that is there, and names those that the ledger has and the store lacks.
func (v *verifier) checkStreams(ctx context.Context) {
	missing := maps.Clone(v.ledger.streams)
	v.report(journal.EachStream(v.store, "", func(stream journal.Stream) error {
		delete(missing, stream)
		v.report(v.checkStream(stream))
		return ctx.Err()
	}))
	for _, stream := range slices.Sorted(maps.Keys(missing)) {
		v.report(fmt.Errorf("%s is missing: the ledger shows that it had %d entries at %v, and no erasure",
			stream, missing[stream].size, missing[stream].latest))
	}
}

func (v *verifier) checkStream(stream journal.Stream) error {
	head, err := v.store.Head(stream)
	if err != nil {
		return err
	}
	trimmedUnsigned := stream.IsWorkingState() || strings.HasPrefix(string(stream), string(stampsOf("")))
	if err := v.ledger.checkTrim(stream, head); err != nil && !trimmedUnsigned {
		return err
	}
	var last stamp
	err = eachStamp(v.store, stream, 1, func(next stamp) (err error) {
		if next.Size > head.Trimmed {
			_, _, err = checkSpan(v.store, v.trust, last, next)
			if err != nil {
				return err
			}
			v.Entries += next.Size - last.Size
		}
		v.Checkpoints++
		last = next
		return nil
	})
	if err != nil {
		return err
	}
	if err := v.ledger.checkStamps(v.store, stream, head); err != nil {
		return err
	}
	if last.Size > v.ledger.streams[stream].size && v.unlogged == nil {
		v.unlogged = fmt.Errorf("the ledger has lost its end: it lacks the checkpoint of %s at entry %d",
			stream, last.Size)
	}
	if head.Count > last.Size {
		if err := v.ledger.checkGrowth(stream, last); err != nil {
			return err
		}
	}
	if stream.IsSession() {
		return v.checkSession(stream, head, last)
	}
	// No checkpoint covers these, but to read them verifies their checksums.
	return journal.Read(v.store, stream, last.Size+1, func(*journal.Entry) error { return nil })
}

// checkSession holds what a session is found by, which no signature covers, to its entries.
func (v *verifier) checkSession(stream journal.Stream, head journal.Head, last stamp) error {
	err := journal.Read(v.store, stream, 1, func(e *journal.Entry) error {
		if e.Seq > last.Size {
			v.Unsigned++
		}
		if e.Seq == 1 && e.At != head.First || e.Seq == head.Count && e.At != head.Last {
			return fmt.Errorf("%s is listed under other times than its entries have", stream)
		}
		if e.Event == nil || e.Event.Packet != nil || v.options.Indexed == nil {
			return nil
		}
		return v.options.Indexed(stream, e.Event)
	})
	if err != nil {
		return err
	}
	v.Sessions++
	_, err = v.store.Snapshot(stream)
	return err
}

// checkLedgerEnd reports a checkpoint that the ledger lacks, unless the ledger has grown since it was read.
func (v *verifier) checkLedgerEnd() error {
	if v.unlogged == nil || v.ledger.doubtUntil != 0 {
		return nil
	}
	all, err := volumes(v.store)
	if err != nil {
		return err
	}
	var entries uint64
	for _, volume := range all {
		head, err := v.store.Head(volume)
		if err != nil {
			return err
		}
		entries += head.Count
	}
	if entries != v.ledger.entries {
		return nil
	}
	return v.unlogged
}

// checkIndexes reads the indexes through, which verifies their checksums.
func (v *verifier) checkIndexes() error {
	if _, err := v.store.Live(); err != nil {
		return err
	}
	for _, kind := range []journal.LabelKind{journal.LabelGroup, journal.LabelID, journal.LabelNick, journal.LabelURI} {
		if _, err := v.store.Labelled(kind, func(string) bool { return false }); err != nil {
			return err
		}
	}
	return nil
}

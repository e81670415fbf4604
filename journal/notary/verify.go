package notary

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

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
}

type verifier struct {
	Report
	store journal.Store
	trust *Trust
	// What the ledger says of each stream that should be there.
	latest  map[journal.Stream]Checkpoint
	trimmed map[journal.Stream]uint64
	pruned  int // the number of the last volume that was erased
}

// Verify reads a whole store and checks it against its checkpoints. What is wrong with the store is in the
// report; an error means that the check could not be made.
func Verify(ctx context.Context, store journal.Store, options VerifyOptions) (*Report, error) {
	v := &verifier{store: store, latest: map[journal.Stream]Checkpoint{}, trimmed: map[journal.Stream]uint64{}}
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
	v.report(v.checkLedger())
	if options.Witness != nil {
		v.report(options.Witness(v.checkWitness))
	}
	v.report(journal.EachStream(store, "", func(stream journal.Stream) error {
		v.report(v.checkStream(stream))
		return ctx.Err()
	}))
	for _, stream := range slices.Sorted(maps.Keys(v.latest)) {
		c := v.latest[stream]
		v.report(fmt.Errorf("%s is missing: the ledger shows that it had %d entries at %v, and no erasure",
			stream, c.Size, c.Signed))
	}
	v.report(v.checkIndexes())
	return &v.Report, ctx.Err()
}

// report adds err, unless it is nil, to the problems.
func (v *verifier) report(err error) {
	if err != nil && len(v.Problems) < maxProblems {
		v.Problems = append(v.Problems, err.Error())
	}
}

func (v *verifier) checkStream(stream journal.Stream) error {
	logged, trimmed := v.latest[stream], v.trimmed[stream]
	delete(v.latest, stream)
	head, err := v.store.Head(stream)
	if err != nil {
		return err
	}
	if head.Trimmed > trimmed && !strings.HasPrefix(string(stream), string(stampsOf(""))) {
		return fmt.Errorf("%s, entry %d is missing, and the ledger shows no erasure of it", stream, trimmed+1)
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
		if next.Size == logged.Size && next.Root != logged.Root {
			return fmt.Errorf("%s: its checkpoint at entry %d is not the one in the ledger", stream, next.Size)
		}
		v.Checkpoints++
		last = next
		return nil
	})
	switch {
	case err != nil:
		return err
	case last.Size < logged.Size:
		return fmt.Errorf("%s, entry %d: its checkpoint is missing, though the ledger shows one", stream, last.Size+1)
	case last.Remark == remarkFinal && head.Count > last.Size:
		return fmt.Errorf("%s, entry %d was added after the session had ended", stream, last.Size+1)
	}
	return v.checkRest(stream, last.Size+1)
}

// checkRest reads the entries that no checkpoint covers, which verifies their checksums.
func (v *verifier) checkRest(stream journal.Stream, from uint64) error {
	err := journal.Read(v.store, stream, from, func(*journal.Entry) error {
		if stream.IsSession() {
			v.Unsigned++
		}
		return nil
	})
	if err == nil && stream.IsSession() {
		v.Sessions++
		_, err = v.store.Snapshot(stream)
	}
	return err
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

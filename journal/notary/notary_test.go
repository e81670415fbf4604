package notary

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"
	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
)

func must(t interface{ Fatal(...any) }, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

type rig struct {
	*Notary
	t     *testing.T
	store *bolt.Store
	clock controller.Time
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	must(t, err)
	t.Cleanup(func() { store.Close() })
	r := &rig{t: t, store: store, clock: controller.TimeOf(time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC))}
	r.takeOver()
	return r
}

// takeOver goes on with a new notary and a new key, which no other vouches for.
func (r *rig) takeOver() {
	key, err := ParseKey(NewSecret())
	must(r.t, err)
	r.Notary = &Notary{Store: r.store, Key: key, Now: func() controller.Time { return r.clock }, Write: r.write}
	r.endorse(key, key)
}

func (r *rig) endorse(by, of Key) {
	signed, err := by.Endorse(nil, of.Public(), r.clock)
	must(r.t, errors.Join(err, r.write([]journal.Change{{Stream: KeysStream, Data: []byte(signed)}})))
}

func (r *rig) write(changes []journal.Change) error {
	b, err := journal.NewBatch(r.store, r.clock, changes)
	return errors.Join(err, r.store.Append(b))
}

// grow adds entries to a stream an hour later, and signs for them.
func (r *rig) grow(stream journal.Stream, entries int) {
	r.clock = r.clock.Add(time.Hour)
	changes := make([]journal.Change, entries)
	for i := range changes {
		changes[i] = journal.Change{Stream: stream, Data: fmt.Append(nil, "entry ", i)}
	}
	must(r.t, errors.Join(r.write(changes), r.Sign(stream), r.Flush()))
}

func (r *rig) verify(store journal.Store, options VerifyOptions, want string) *Report {
	r.t.Helper()
	report, err := Verify(r.t.Context(), store, options)
	must(r.t, err)
	if got := strings.Join(report.Problems, "\n"); (got == "") != (want == "") || !strings.Contains(got, want) {
		r.t.Fatalf("want the problem %q, got %q", want, got)
	}
	return report
}

// proveAll checks the proof of every entry that is left, and returns how many there are.
func (r *rig) proveAll(stream journal.Stream) (proven int) {
	r.t.Helper()
	ring, err := LoadRing(r.store)
	trust, trustErr := NewTrust(ring.Signers()...)
	must(r.t, errors.Join(err, trustErr))
	p := Prover{Store: r.store, Stream: stream, Trust: trust, Key: r.Key, Now: r.clock}
	must(r.t, journal.Read(r.store, stream, 1, func(e *journal.Entry) error {
		proof, err := p.Prove(e)
		signed, _ := p.Checkpoint()
		c, _, openErr := trust.OpenCheckpoint(signed)
		if canonical := e.AppendCanonical(nil); !c.Proves(e.Seq, canonical, proof) ||
			c.Proves(e.Seq, append(canonical, 0), proof) {
			r.t.Fatalf("entry %d: %v, %v", e.Seq, err, openErr)
		}
		proven++
		return nil
	}))
	return proven
}

// forged is a store as someone has rewritten it, with good checksums. A stream that it leaves empty is gone.
type forged struct {
	journal.Store
	edits map[journal.Stream]func([]*journal.Entry) []*journal.Entry
}

func (f forged) segment(stream journal.Stream) *journal.Segment {
	var entries []*journal.Entry
	_ = journal.Read(f.Store, stream, 1, func(e *journal.Entry) error {
		entries = append(entries, e.Clone())
		return nil
	})
	s := &journal.Segment{Stream: stream, First: 1}
	for _, e := range f.edits[stream](entries) {
		s.AddData(e.At, e.Data)
	}
	return s
}

func (f forged) Head(stream journal.Stream) (journal.Head, error) {
	if f.edits[stream] == nil {
		return f.Store.Head(stream)
	}
	if s := f.segment(stream); s.Count > 0 {
		return journal.Head{Count: s.Count}, nil
	}
	return journal.Head{}, journal.ErrNotFound
}

func (f forged) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if f.edits[stream] == nil {
		return f.Store.Segments(stream, from, visit)
	}
	return visit(f.segment(stream))
}

func (f forged) Streams(prefix, after journal.Stream, limit int) ([]journal.Stream, error) {
	streams, err := f.Store.Streams(prefix, after, limit)
	return slices.DeleteFunc(streams, func(s journal.Stream) bool {
		_, err := f.Head(s)
		return err != nil
	}), err
}

type entries = []*journal.Entry

func TestVerifyNamesTheFirstBadEntry(t *testing.T) {
	r := newRig(t)
	r.grow("content/a", 10)
	r.grow("content/b", 3)
	r.grow("content/a", 10)
	if report := r.verify(r.store, VerifyOptions{}, ""); report.Entries != 23 || report.Checkpoints != 3 {
		t.Errorf("%+v", report)
	}
	none := func(entries) entries { return nil }
	for want, edits := range map[string]map[journal.Stream]func(entries) entries{
		"content/a, entry 14 is not what": {"content/a": func(e entries) entries {
			e[13].Data[0]++
			e[17].Data[0]++
			return e
		}},
		"content/a, entry 2 is not what": {"content/a": func(e entries) entries {
			e[1].At++
			return e
		}},
		"content/a, entry 5 is not what": {"content/a": func(e entries) entries { return slices.Delete(e, 4, 5) }},
		"content/a, entry 7 is not what": {"content/a": func(e entries) entries { return slices.Insert(e, 6, e[0]) }},
		"content/a, entry 11 is not what": {"content/a": func(e entries) entries {
			e[10], e[11] = e[11], e[10]
			return e
		}},
		"content/a, entry 20 is missing": {"content/a": func(e entries) entries { return e[:19] }},
		"content/b is missing":           {"content/b": none, "stamps/content/b": none},
		"content/a, entry 11: its checkpoint is missing": {
			"content/a": func(e entries) entries {
				return e[:10]
			},
			"stamps/content/a": func(e entries) entries { return e[:1] },
		},
		"ledger/00000001, entry 3: the entries since 3 are not those": {
			"content/b": none, "stamps/content/b": none,
			"ledger/00000001": func(e entries) entries { return slices.Delete(e, 2, 3) },
		},
	} {
		r.verify(forged{r.store, edits}, VerifyOptions{}, want)
	}
}

func TestOnlyAWitnessShowsAJournalRolledBack(t *testing.T) {
	r := newRig(t)
	r.grow("content/a", 2)
	r.grow("content/b", 2)
	var file bytes.Buffer
	must(t, Witness(r.store, journal.NewFileWriter(&file)))
	witness := VerifyOptions{Witness: func(visit func(*journal.Segment) error) error {
		return journal.ReadFile(bytes.NewReader(file.Bytes()), visit)
	}}
	none := func(entries) entries { return nil }
	rolledBack := forged{r.store, map[journal.Stream]func(entries) entries{
		"content/b": none, "stamps/content/b": none, "ledger/00000001": func(e entries) entries { return e[:2] },
	}}
	r.verify(rolledBack, VerifyOptions{}, "")
	r.verify(rolledBack, witness, `the witness saw, which is "content/b"`)
	r.grow("content/a", 2)
	if report := r.verify(r.store, witness, ""); report.Witnessed != 4 {
		t.Errorf("%d entries were witnessed", report.Witnessed)
	}
}

func TestTrustPassesOnlyAlongEndorsements(t *testing.T) {
	r := newRig(t)
	r.grow("content/a", 5)
	first := r.Key
	r.takeOver()
	r.grow("content/a", 5)
	if report := r.verify(r.store, VerifyOptions{}, ""); !slices.Equal(report.Unlinked, []string{first.Public()}) {
		t.Errorf("unlinked: %v", report.Unlinked)
	}
	r.verify(r.store, VerifyOptions{Keys: []string{first.Public()}}, "signed by another key")
	r.endorse(r.Key, first)
	r.verify(r.store, VerifyOptions{Keys: []string{first.Public()}}, "signed by another key")
	r.endorse(first, r.Key)
	r.verify(r.store, VerifyOptions{Keys: []string{first.Public()}}, "")
	if proven := r.proveAll("content/a"); proven != 10 {
		t.Errorf("%d entries are proven", proven)
	}
}

func TestARetiredKeyIsNobodysHeir(t *testing.T) {
	var keys [3]Key
	for i := range keys {
		keys[i], _ = ParseKey(NewSecret())
	}
	stolen := keys[0]
	standby := keys[1]
	fresh := keys[2]
	var notes []string
	endorse := func(by, of Key) {
		signed, err := by.Endorse(make(Ring, len(notes)), of.Public(), 0)
		must(t, err)
		notes = append(notes, signed)
	}
	endorse(stolen, standby)
	endorse(standby, stolen)
	endorse(stolen, fresh)
	retirement, _ := fresh.Retire(stolen.Public(), 0)
	notes = append(notes, retirement)
	endorse(fresh, standby)
	endorse(standby, fresh)
	endorse(stolen, stolen) // by the thief
	ring, err := ParseRing(notes)
	must(t, err)
	if heirs := ring.Heirs(fresh.Public()); slices.Contains(heirs, stolen.Public()) ||
		!ring.Links(fresh.Public(), standby.Public()) {
		t.Errorf("the new key's heirs are %v", heirs)
	}
	if len(ring.Heirs(stolen.Public())) != 3 || len(ring.Reach(fresh.Public())) != 3 {
		t.Error("the old key should still lead to the others, and its checkpoints still count")
	}
}

func TestErasureLeavesOtherProofsAndTheLedgerLevelsOff(t *testing.T) {
	r := newRig(t)
	r.grow("content/held", 3)
	for day := range 12 {
		r.clock = r.clock.Add(24 * time.Hour)
		r.grow(journal.ContentStream(fmt.Sprint(day)), 2)
		r.grow("content/long", 7)
		cutoff := r.clock.Add(-60 * time.Hour)
		must(t, errors.Join(r.Drop(cutoff, journal.ContentStream(fmt.Sprint(day-3))),
			r.Trim("content/long", cutoff), r.Prune(cutoff), r.Flush()))
		r.verify(r.store, VerifyOptions{}, "")
	}
	kept, err := volumes(r.store)
	horizon, horizonErr := Horizon(r.store)
	must(t, errors.Join(err, horizonErr))
	if len(kept) > 4 || horizon != r.clock.Add(-60*time.Hour) {
		t.Errorf("the ledger has the volumes %v and the horizon %v", kept, horizon)
	}
	if long, held := r.proveAll("content/long"), r.proveAll("content/held"); long != 21 || held != 3 {
		t.Errorf("%d and %d entries are proven", long, held)
	}
	none := func(entries) entries { return nil }
	r.verify(forged{
		r.store, map[journal.Stream]func(entries) entries{"content/held": none},
	}, VerifyOptions{}, "content/held is missing")
	r.verify(forged{
		r.store, map[journal.Stream]func(entries) entries{kept[0]: none},
	}, VerifyOptions{}, string(kept[0])+" is missing")
	must(t, r.write([]journal.Change{{Stream: "content/held", Trim: 3}}))
	r.verify(r.store, VerifyOptions{}, "content/held, entry 1 is missing, and the ledger shows no erasure")
}

func TestAWriteOfUnknownOutcomeIsNotSignedTwice(t *testing.T) {
	r := newRig(t)
	must(t, r.write([]journal.Change{{Stream: "content/a", Data: []byte("x")}}))
	var late []journal.Change
	r.Write = func(changes []journal.Change) error {
		if late == nil {
			late = changes
			return errors.New("no answer")
		}
		r.Write = r.write
		return r.write(append(late, changes...))
	}
	if errors.Join(r.Sign("content/a"), r.Flush()) == nil {
		t.Fatal("the failure went unreported")
	}
	must(t, errors.Join(r.Sign("content/a"), r.Flush()))
	r.grow("content/a", 1)
	if report := r.verify(r.store, VerifyOptions{}, ""); report.Checkpoints != 2 {
		t.Errorf("%+v", report)
	}
}

func TestEntriesWithoutACheckpointAreProvenToo(t *testing.T) {
	r := newRig(t)
	r.grow("content/a", maxPerStamp+1)
	must(t, r.write([]journal.Change{
		{Stream: "content/a", Data: []byte("new")}, {Stream: "content/b", Data: []byte("new")},
	}))
	if a, b := r.proveAll("content/a"), r.proveAll("content/b"); a != maxPerStamp+2 || b != 1 {
		t.Errorf("%d and %d entries are proven", a, b)
	}
}

func TestATreeFromItsEdgeAgreesWithAWholeOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.Int64Range(1, 300).Draw(t, "size")
		cut := rapid.Int64Range(0, size-1).Draw(t, "cut")
		whole, partial := new(tree), new(tree)
		for i := range size {
			if i == cut {
				partial.forget()
			}
			leaf := tlog.RecordHash(fmt.Append(nil, i))
			whole.add(leaf)
			partial.add(leaf)
		}
		leaf := rapid.Int64Range(cut, size-1).Draw(t, "leaf")
		path, err := tlog.ProveRecord(size, leaf, partial)
		must(t, errors.Join(err,
			tlog.CheckRecord(path, size, whole.root(), leaf, tlog.RecordHash(fmt.Append(nil, leaf)))))
	})
}

package audit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
)

// These tests rewrite a store as someone could who has the disk and not the key.

const (
	sessionA journal.Stream = "session/a"
	contentA journal.Stream = "content/a"
	volume1  journal.Stream = "ledger/00000001"
)

// twoCalls journals the sessions a and b, each under two checkpoints, and returns a witness's copy of the ledger.
func (r *rig) twoCalls() (witness []byte) {
	for _, id := range []string{"a", "b"} {
		rules := controller.FloorRules{Media: []string{"msrp"}}
		s := r.open(controller.Session{ID: id, Record: true, FloorRules: rules})
		s.join("alice", func(m *controller.Member) { m.Nick = "Innocent" })
		s.join("bob")
		for _, text := range []string{"I did not do it", "nor did he"} {
			r.commit(true)
			s.send("alice", mbcp.Request{})
			s.write("alice", text+" in "+id)
			s.pass(time.Second)
		}
		s.end()
		r.commit(true)
	}
	r.now = r.now.Add(time.Hour)
	return r.witness()
}

func (r *rig) witness() []byte {
	var file bytes.Buffer
	must(r.t, notary.Witness(r.store, journal.NewFileWriter(&file)))
	return file.Bytes()
}

func (r *rig) entriesOf(stream journal.Stream) (all []*journal.Entry) {
	must(r.t, journal.Read(r.store, stream, 1, func(e *journal.Entry) error {
		all = append(all, e.Clone())
		return nil
	}))
	return all
}

func (r *rig) hide(streams ...journal.Stream) {
	for _, stream := range streams {
		must(r.t, r.notary.Write([]journal.Change{{Stream: stream, Drop: true}}))
	}
}

// put replaces a stream by other entries. Each of amend may change what is stored beside them.
func (r *rig) put(stream journal.Stream, entries []*journal.Entry, amend ...func(*journal.Segment)) {
	r.hide(stream)
	s := &journal.Segment{Stream: stream, First: 1}
	for _, e := range entries {
		canonical := e.AppendCanonical(nil)
		_, numberSize := binary.Uvarint(canonical)
		one := &journal.Segment{First: 1, Count: 1, Packed: canonical[numberSize:]}
		must(r.t, s.Extend(one))
		if e.Event != nil {
			s.Labels = append(s.Labels, journal.Labels(e.Event)...)
		}
		if a := e.Action; a != nil && a.Kind == controller.SessionChanged {
			s.Ended = a.To == controller.Ended
		}
	}
	for _, change := range amend {
		change(s)
	}
	position := journal.Position{Index: r.store.Position().Index + 1, At: r.now}
	must(r.t, r.store.Append(&journal.Batch{Position: position, Segments: []*journal.Segment{s}}))
}

// alter replaces text in a stream by other text of the same length.
func (r *rig) alter(stream journal.Stream, old, with string) {
	entries := r.entriesOf(stream)
	for i, e := range entries {
		altered, err := journal.ParseCanonical(bytes.ReplaceAll(e.AppendCanonical(nil), []byte(old), []byte(with)))
		must(r.t, err)
		entries[i] = altered
	}
	r.put(stream, entries)
}

func (r *rig) cut(stream journal.Stream, keep int) { r.put(stream, r.entriesOf(stream)[:keep]) }

// restart gives the journal a new notary, which signs whatever it will, as a relay does after a start.
func (r *rig) restart() {
	r.notary = &notary.Notary{Store: r.store, Key: r.notary.Key, Now: r.notary.Now, Write: r.notary.Write}
	for _, prefix := range []journal.Stream{"session/", "content/", "warranted/"} {
		must(r.t, journal.EachStream(r.store, prefix, func(stream journal.Stream) error {
			if err := r.notary.Sign(stream); !errors.Is(err, journal.ErrDamaged) {
				return err
			}
			return nil
		}))
	}
	must(r.t, r.notary.Flush())
}

// outcome is "fails", "declares" for a bundle with a gap of the kind missing, or else "passes".
func (r *rig) outcome(t *testing.T) string {
	m, err := r.exporter().Export(t.Context(), warrantFor(address("alice"), true), io.Discard)
	switch {
	case errors.Is(err, journal.ErrDamaged):
		return "fails"
	case err != nil:
		return err.Error()
	case slices.ContainsFunc(m.Gaps, func(g Gap) bool { return g.Kind == GapMissing }):
		return "declares"
	}
	return "passes"
}

func (r *rig) problems(t *testing.T) []string {
	report, err := notary.Verify(t.Context(), r.store, notary.VerifyOptions{Indexed: CheckIndexes(r.store)})
	must(t, err)
	return report.Problems
}

func alterContent(r *rig) { r.alter(contentA, "I did not do it", "I did do it, OK") }

var tamperings = map[string]struct {
	tamper func(*rig)
	export string
}{
	"content is altered, and its checkpoints hidden": {func(r *rig) {
		alterContent(r)
		r.hide("stamps/" + contentA)
	}, "fails"},
	"a session is altered, and its checkpoints hidden": {func(r *rig) {
		r.alter(sessionA, "Innocent", "Guiltyyy")
		r.hide("stamps/" + sessionA)
	}, "fails"},
	"the target is taken out of a session": {func(r *rig) {
		labels := []string{"uri:" + address("alice")}
		r.alter(sessionA, "sip:alice", "sip:alize")
		r.put(sessionA, r.entriesOf(sessionA), func(s *journal.Segment) { s.Labels = labels })
	}, "fails"},
	"the end of the content is altered, and its last checkpoint hidden": {func(r *rig) {
		r.alter(contentA, "nor did he", "and so did")
		r.cut("stamps/"+contentA, 1)
	}, "fails"},
	"content is cut at a checkpoint": {func(r *rig) {
		r.cut(contentA, 1)
		r.cut("stamps/"+contentA, 1)
	}, "fails"},
	"content is cut, and its checkpoints left": {func(r *rig) { r.cut(contentA, 1) }, "fails"},
	"a session is cut at a checkpoint": {func(r *rig) {
		r.cut(sessionA, 5)
		r.cut("stamps/"+sessionA, 1)
	}, "fails"},
	"a first checkpoint is hidden": {func(r *rig) {
		r.put("stamps/"+sessionA, r.entriesOf("stamps/" + sessionA)[1:])
	}, "fails"},
	"content is trimmed without a record": {func(r *rig) {
		must(r.t, r.notary.Write([]journal.Change{{Stream: contentA, Trim: 1}}))
	}, "fails"},
	"content is swapped with its checkpoints": {func(r *rig) {
		r.put(contentA, r.entriesOf("content/b"))
		r.put("stamps/"+contentA, r.entriesOf("stamps/content/b"))
	}, "fails"},
	"content is swapped, and its checkpoints hidden": {func(r *rig) {
		r.put(contentA, r.entriesOf("content/b"))
		r.hide("stamps/" + contentA)
	}, "fails"},
	"altered content takes the other name of a recording": {func(r *rig) {
		alterContent(r)
		r.put("warranted/a", r.entriesOf(contentA))
		r.hide(contentA, "stamps/"+contentA)
	}, "fails"},
	"a session is renamed": {func(r *rig) {
		r.put("session/c", r.entriesOf(sessionA))
		r.hide(sessionA, "stamps/"+sessionA)
	}, "fails"},
	"content is added after the end": {func(r *rig) {
		late, _ := journal.Content{Of: 99, Body: []byte("forged")}.AppendBinary(nil)
		must(r.t, r.notary.Write([]journal.Change{{Stream: contentA, Data: late}}))
	}, "passes"}, // it is never signed, and belongs to no entry
	"the whole ledger is hidden too": {func(r *rig) {
		alterContent(r)
		r.hide("stamps/"+contentA, volume1)
	}, "fails"},
	"its notes are taken out of the ledger too": {func(r *rig) {
		alterContent(r)
		r.hide("stamps/" + contentA)
		r.put(volume1, slices.DeleteFunc(r.entriesOf(volume1), func(e *journal.Entry) bool {
			return bytes.HasPrefix(e.Data, []byte("talkstick/"+contentA))
		}))
	}, "fails"},
	"a recording is hidden whole": {func(r *rig) { r.hide(contentA, "stamps/"+contentA) }, "declares"},
	"a session is hidden whole": {func(r *rig) {
		r.hide(sessionA, "stamps/"+sessionA, contentA, "stamps/"+contentA)
	}, "declares"},
	"only the ledger is hidden": {func(r *rig) { r.hide(volume1) }, "declares"},
	"a session is taken out of the index": {func(r *rig) {
		r.put(sessionA, r.entriesOf(sessionA), func(s *journal.Segment) { s.Labels = nil })
	}, "passes"}, // only a check of the journal can tell
}

func TestNoRewritingOfTheStoreIsSignedOrGoesUnnoticed(t *testing.T) {
	t.Parallel()
	for name, test := range tamperings {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.twoCalls()
			test.tamper(r)
			for _, when := range []string{"before a start", "after one", "after two"} {
				if got := r.outcome(t); got != test.export {
					t.Errorf("%s, the export %s", when, got)
				}
				if len(r.problems(t)) == 0 {
					t.Errorf("%s, the journal is called sound", when)
				}
				r.restart()
			}
		})
	}
}

func TestAStoreThatIsWrittenAgainAsItWasIsSound(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.twoCalls()
	for _, stream := range []journal.Stream{sessionA, contentA, "stamps/" + contentA, volume1} {
		r.put(stream, r.entriesOf(stream))
	}
	r.restart()
	if outcome, problems := r.outcome(t), r.problems(t); outcome != "passes" || len(problems) > 0 {
		t.Errorf("the export %s, and the journal has the problems %q", outcome, problems)
	}
}

func TestASessionListedUnderOtherTimesIsExportedAllTheSame(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.twoCalls()
	r.put(sessionA, r.entriesOf(sessionA), func(s *journal.Segment) { s.To = dawn - 1 })
	if b := r.export(warrantFor(address("alice"), false)); len(b.Sessions) != 2 {
		t.Errorf("the bundle has %+v", b.Sessions)
	}
}

func TestNewCallsAreSignedBehindADamagedLedger(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.twoCalls()
	r.cut(volume1, 1)
	r.restart()
	s := r.open(controller.Session{ID: "new"})
	s.join("carol")
	s.end()
	r.commit(true)
	w := warrantFor(address("carol"), false)
	w.To = w.To.Add(48 * time.Hour)
	b := r.export(w)
	if len(b.Gaps) != 1 || b.Gaps[0].To != dawn.Add(18*time.Hour)-1 {
		t.Errorf("the gaps are %+v", b.Gaps)
	}
	contains(t, b.file(checkpointsFile), `\nfinal\n`)
}

func (b *bundle) witnessedBy(t *testing.T, copies ...[]byte) (Witnessed, error) {
	var files []io.Reader
	for _, file := range copies {
		files = append(files, bytes.NewReader(file))
	}
	_, witnessed, err := VerifyWitnessed(t.Context(), bytes.NewReader(b.zip), int64(len(b.zip)), files, b.key.Public())
	return witnessed, err
}

func TestAWitnessConfirmsWhatItSawAndCountsWhatIsNewer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	early := r.witness()
	witness := r.twoCalls()
	before := r.export(warrantFor(address("alice"), true)).Records
	r.aliceDials("later")
	r.commit(true)
	b := r.export(warrantFor(address("alice"), true))
	if got, err := b.witnessedBy(t, witness); err != nil || got.Confirmed != before || got.Newer != b.Records-before {
		t.Errorf("of %d records, %d of them old: %+v, %v", b.Records, before, got, err)
	}
	if got, err := b.witnessedBy(t, early, r.witness()); err != nil || got.Confirmed != b.Records {
		t.Errorf("with a later copy: %+v, %v", got, err)
	}
	for want, file := range map[string][]byte{"confirms none": early, "not a talkstick journal": b.zip} {
		if _, err := b.witnessedBy(t, file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestAWitnessShowsWhatAThiefOfTheKeyHasSigned(t *testing.T) {
	t.Parallel()
	for want, forge := range map[string]func(*rig){
		"other checkpoints for content/a": func(r *rig) {
			alterContent(r)
			r.hide("stamps/" + contentA)
		},
		"the record was added afterwards": func(r *rig) {
			r.now = dawn.Add(-time.Minute)
			r.aliceDials("backdated")
			r.commit(false)
		},
	} {
		r := newRig(t)
		r.twoCalls()
		r.aliceDials("an-hour-later")
		r.commit(true)
		witness := r.witness()
		forge(r)
		r.signAnew()
		_, err := r.export(warrantFor(address("alice"), true)).witnessedBy(t, witness)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

// signAnew makes a new ledger with the key, and checkpoints for the streams that have none.
func (r *rig) signAnew() {
	kept := map[journal.Stream][]*journal.Entry{}
	must(r.t, journal.EachStream(r.store, "stamps/", func(stream journal.Stream) error {
		kept[stream] = r.entriesOf(stream)
		r.hide(stream)
		return nil
	}))
	r.hide(volume1)
	r.restart()
	for stream, stamps := range kept {
		r.put(stream, stamps)
	}
	r.hide(volume1) // the old stamps are back, and an export now only declares that the ledger is missing
}

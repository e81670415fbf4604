package notary

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
)

// restart goes on with a new notary under the same key.
func (r *rig) restart() { r.Notary = &Notary{Store: r.store, Key: r.Key, Now: r.Now, Write: r.write} }

func (r *rig) refusesToSign(stream journal.Stream) {
	r.t.Helper()
	r.restart()
	must(r.t, r.write([]journal.Change{{Stream: stream, Data: []byte("more")}}))
	if err := r.Sign(stream); !errors.Is(err, journal.ErrDamaged) {
		r.t.Errorf("signing gives %v", err)
	}
}

func TestNothingIsSignedOnFromAnotherEdge(t *testing.T) {
	r := newRig(t)
	r.grow("content/a", 3)
	last, err := lastStamp(r.store, "content/a")
	must(t, err)
	last.Edge[0]++
	data, err := journal.Marshal(last)
	must(t, errors.Join(err, r.write([]journal.Change{{Stream: "stamps/content/a", Data: data}})))
	r.refusesToSign("content/a")
}

// The first release signed a stream afresh once its stamps were hidden.
func TestAStreamThatWasSignedAnewShows(t *testing.T) {
	for _, entries := range []int{3, 5} {
		t.Run(fmt.Sprint(entries), func(t *testing.T) {
			r := newRig(t)
			r.grow("content/a", 3)
			hide := []journal.Change{{Stream: "content/a", Drop: true}, {Stream: "stamps/content/a", Drop: true}}
			must(t, r.write(hide))
			delete(r.ledger.streams, "content/a")
			r.grow("content/a", entries)
			r.verify(r.store, VerifyOptions{}, "content/a")
			trust, err := r.trust()
			must(t, err)
			p := Prover{Store: r.store, Stream: "content/a", Trust: trust, Key: r.Key}
			if err := p.Check(1); !errors.Is(err, journal.ErrDamaged) {
				t.Errorf("proving gives %v", err)
			}
		})
	}
}

func TestPruningKeepsACheckpointWhoseStampIsHidden(t *testing.T) {
	r := newRig(t)
	r.grow("content/held", 3)
	must(t, r.write([]journal.Change{{Stream: "stamps/content/held", Drop: true}}))
	for range 3 {
		r.clock = r.clock.Add(24 * time.Hour)
		r.grow("content/other", 1)
	}
	must(t, errors.Join(r.Prune(r.clock), r.Flush()))
	r.refusesToSign("content/held")
	must(t, errors.Join(r.Drop(0, "content/held"), r.Flush()))
	r.verify(r.store, VerifyOptions{}, "")
}

func TestALedgerThatHasLostItsEndShows(t *testing.T) {
	r := newRig(t)
	r.grow("content/a", 1)
	r.grow("content/b", 1)
	cut := map[journal.Stream]func(entries) entries{"ledger/00000001": func(e entries) entries { return e[:2] }}
	r.verify(forged{r.store, cut}, VerifyOptions{}, "it lacks the checkpoint of content/b")
}

func BenchmarkReadLedger(b *testing.B) {
	const notes = 50_000
	store, err := bolt.Open(b.TempDir(), bolt.Options{})
	must(b, err)
	defer store.Close()
	r := &rig{store: store}
	key, err := ParseKey(NewSecret())
	must(b, err)
	r.Notary = &Notary{Store: store, Key: key, Now: func() controller.Time { return 1 }, Write: r.write}
	for i := range notes {
		must(b, r.signErasure(journal.SessionStream(fmt.Sprint(i)), Checkpoint{Size: 1}, ""))
		must(b, r.flushIfFull())
	}
	trust, err := r.trust()
	must(b, errors.Join(err, r.Flush()))
	for b.Loop() {
		_, err := ReadLedger(store, trust, noStream)
		must(b, err)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/notes, "ns/note")
}

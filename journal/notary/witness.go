package notary

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Witness copies the ledger to a journal file. Kept by someone else, it shows later that the
// journal has not been rolled back or signed anew; see Verify and Testimony.
func Witness(store journal.Store, to *journal.FileWriter) error {
	err := journal.EachStream(store, ledgerPrefix, func(volume journal.Stream) error {
		return store.Segments(volume, 1, to.Write)
	})
	if err != nil {
		return err
	}
	return to.Finish()
}

func checkIsLedger(s *journal.Segment) error {
	if !strings.HasPrefix(string(s.Stream), string(ledgerPrefix)) {
		return fmt.Errorf("the witness holds %.80q, and so is no copy of a ledger", s.Stream)
	}
	return nil
}

// checkWitness checks that the ledger still holds the entries in one segment of the witness's copy.
func (v *verifier) checkWitness(theirs *journal.Segment) error {
	if err := checkIsLedger(theirs); err != nil || volumeNumber(theirs.Stream) <= v.ledger.pruned {
		return err
	}
	var ours [][]byte
	err := readSome(v.store, theirs.Stream, theirs.First, func(e *journal.Entry) error {
		if e.Seq >= theirs.Next() {
			return errStopReading
		}
		ours = append(ours, bytes.Clone(e.Data))
		return nil
	})
	if err != nil {
		return err
	}
	return theirs.Each(0, func(e *journal.Entry) error {
		if i := e.Seq - theirs.First; i < uint64(len(ours)) && bytes.Equal(ours[i], e.Data) {
			v.Witnessed++
			return nil
		}
		c, _ := parseCheckpoint(unsigned(string(e.Data))) // it only helps to name the place
		return fmt.Errorf("%s, entry %d is not what the witness saw, which is %.100q with %d entries at %v: "+
			"the journal has been rolled back or signed anew",
			theirs.Stream, e.Seq, c.Stream, c.Size, c.Signed)
	})
}

// Testimony is what witnesses' copies say of some streams. It rests on where the copies were kept, and on no key.
type Testimony struct {
	// Until is when the newest note in any copy was signed.
	Until controller.Time

	seen    map[journal.Stream]map[mark]bool
	streams map[journal.Stream]history
}

// NewTestimony returns one that has heard no witness, and will keep what concerns those streams.
func NewTestimony(streams ...journal.Stream) *Testimony {
	t := &Testimony{seen: map[journal.Stream]map[mark]bool{}, streams: map[journal.Stream]history{}}
	for _, stream := range streams {
		t.seen[stream] = map[mark]bool{}
	}
	return t
}

// Read takes in a file that Witness has written.
func (t *Testimony) Read(file io.Reader) error {
	own := Ledger{streams: map[journal.Stream]history{}}
	next := map[journal.Stream]uint64{} // segments may overlap
	err := journal.ReadFile(file, func(s *journal.Segment) error {
		if err := checkIsLedger(s); err != nil {
			return err
		}
		return s.Each(next[s.Stream], func(e *journal.Entry) error {
			next[s.Stream] = e.Seq + 1
			c, err := parseCheckpoint(unsigned(string(e.Data)))
			if err != nil {
				return fmt.Errorf("%s, entry %d: %w", s.Stream, e.Seq, err)
			}
			t.Until = max(t.Until, c.Signed)
			if marks := t.seen[c.Stream]; marks != nil {
				marks[mark{c.Size, c.Root}] = true
				own.note(c, false)
			}
			if own.streams[c.Stream].forked {
				return fmt.Errorf("it shows that %s has been signed anew, at %v", c.Stream, c.Signed)
			}
			return nil
		})
	})
	for stream, h := range own.streams {
		if h.size > t.streams[stream].size {
			t.streams[stream] = h
		}
	}
	return err
}

// Saw reports whether a witness has a checkpoint of the same stream, size and root.
func (t *Testimony) Saw(c Checkpoint) bool { return t.seen[c.Stream][mark{c.Size, c.Root}] }

// Settles reports whether an entry cannot be newer than the copies: one of them has a checkpoint
// that covers its number, or the last of its session.
func (t *Testimony) Settles(stream journal.Stream, seq uint64) bool {
	return seq <= t.streams[stream].size || t.streams[journal.SessionStream(stream.Name())].final
}

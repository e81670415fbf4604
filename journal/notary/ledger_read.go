package notary

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Ledger is what a journal's ledger said of each stream when it was read. A stream's own stamps can be hidden
// or cut short without a key, so nothing is signed, proven or called sound on their word alone.
type Ledger struct {
	streams map[journal.Stream]history
	pruned  int // the number of the last volume that was erased
	volume  int // the number of the last one
	entries uint64
	end     ledgerEnd

	problems []error
	// doubtUntil is the time up to which the ledger may have lost notes, or 0 if it is whole.
	doubtUntil controller.Time
}

// untilNow is doubtUntil while no sound volume follows the damage.
const untilNow = controller.Time(math.MaxInt64)

// history is what the ledger says of one stream that has not been erased.
type history struct {
	mark                          // the latest checkpoint
	marks         []mark          // all of them, if they were asked for
	first, latest controller.Time // when they were signed
	trimmed       uint64
	final         bool
	forked        bool // two of its checkpoints cannot both be true
}

type mark struct {
	size uint64
	root tlog.Hash
}

// ledgerReader reads a whole ledger.
type ledgerReader struct {
	*Ledger
	store journal.Store
	trust *Trust
	// detailed picks the streams to keep every checkpoint of.
	detailed func(journal.Stream) bool
	// everySignature is for naming the place of a fault. A volume's last signature covers all that it holds.
	everySignature bool
}

// ReadLedger reads a journal's ledger, for the Provers of the streams that wanted picks.
// Damage to the ledger is no error; see Losses.
func ReadLedger(store journal.Store, trust *Trust, wanted func(journal.Stream) bool) (*Ledger, error) {
	return (&ledgerReader{store: store, trust: trust, detailed: wanted}).read()
}

func noStream(journal.Stream) bool { return false }

func (r *ledgerReader) read() (*Ledger, error) {
	r.Ledger = &Ledger{streams: map[journal.Stream]history{}}
	all, err := volumes(r.store)
	if err != nil {
		return nil, err
	}
	if len(all) == 0 {
		return r.Ledger, r.checkNothingIsSigned()
	}
	var before, first volumeEnds
	for i, volume := range all {
		r.volume = volumeNumber(volume)
		ends, err := r.readVolume(volume)
		if err != nil && !errors.Is(err, journal.ErrDamaged) {
			return nil, err
		}
		switch {
		case err != nil:
			r.doubt(untilNow, err)
			ends = volumeEnds{begun: untilNow}
		case before.closing != nil && !bytes.Equal(ends.opening, before.closing):
			r.doubt(ends.begun, fmt.Errorf("%s, entry 1: it does not follow on from %s",
				volume, volumeStream(r.volume-1)))
		case r.doubtUntil == untilNow:
			r.doubtUntil = ends.begun
		}
		before = ends
		if i == 0 {
			first = ends
		}
	}
	if volumeNumber(all[0]) > r.pruned+1 {
		r.doubt(min(first.begun, cmp.Or(r.doubtUntil, untilNow)),
			fmt.Errorf("%s is missing, and the ledger shows no erasure of it", volumeStream(r.pruned+1)))
	}
	return r.Ledger, nil
}

func (r *ledgerReader) doubt(until controller.Time, problem error) {
	r.doubtUntil = max(r.doubtUntil, until)
	r.problems = append(r.problems, problem)
}

// checkNothingIsSigned tells a new journal from one whose whole ledger is gone.
func (r *ledgerReader) checkNothingIsSigned() error {
	stamps, err := r.store.Streams(stampsOf(""), "", 1)
	if err != nil || len(stamps) == 0 {
		return err
	}
	all, err := volumes(r.store) // the first write may have come in between
	if err == nil && len(all) == 0 {
		r.volume = 1
		r.doubt(untilNow, fmt.Errorf("%s is missing, and the ledger shows no erasure of it", volumeStream(1)))
	}
	return err
}

// volumeEnds is what links a volume to its neighbours.
type volumeEnds struct {
	opening, closing []byte
	begun            controller.Time // when its first note of its own was signed
}

// readVolume checks a volume against its own checkpoints, and takes in what its other notes say.
func (r *ledgerReader) readVolume(volume journal.Stream) (ends volumeEnds, err error) {
	ends.begun = untilNow
	t := new(tree)
	covered := uint64(0)
	previous := volumeStream(volumeNumber(volume) - 1)
	var fault error // it bypasses Read, which would name the entry after
	err = journal.Read(r.store, volume, 1, func(e *journal.Entry) error {
		c, err := parseCheckpoint(unsigned(string(e.Data)))
		switch {
		case err != nil:
		case e.Seq == 1 && c.Stream == previous && c.Remark != remarkDropped:
			ends.opening = bytes.Clone(e.Data)
			covered = 1
		case c.Stream == volume:
			if r.everySignature {
				_, _, err = r.trust.OpenCheckpoint(string(e.Data))
			}
			if err == nil && (c.Size != uint64(t.size) || c.Root != t.root()) {
				err = fmt.Errorf("the entries since %d are not those that it signs", covered+1)
			}
			ends.closing = append(ends.closing[:0], e.Data...)
			covered = e.Seq
			r.end.endWrite()
		default:
			r.end.add(c, len(e.Data), r.streams[c.Stream].size)
			ends.begun = min(ends.begun, c.Signed)
			r.note(c, r.detailed(c.Stream))
		}
		t.add(tlog.RecordHash(e.Data))
		r.entries++
		if err != nil {
			fault = damagef("%s, entry %d: %v", volume, e.Seq, err)
			return errStopReading
		}
		return nil
	})
	if fault != nil {
		return ends, fault
	}
	if err == nil && (covered != uint64(t.size) || covered == 0) {
		err = damagef("%s, entry %d is under no checkpoint", volume, covered+1)
	}
	if err != nil {
		return ends, err
	}
	last := ends.closing
	if last == nil {
		last = ends.opening
	}
	if _, _, err := r.trust.OpenCheckpoint(string(last)); err != nil {
		return ends, damagef("%s, entry %d: %v", volume, covered, err)
	}
	return ends, nil
}

// note takes in the ledger's next note, other than a volume's checkpoint of itself.
func (l *Ledger) note(c Checkpoint, detailed bool) {
	h, known := l.streams[c.Stream]
	switch {
	case strings.HasPrefix(string(c.Stream), string(ledgerPrefix)):
		l.pruned = max(l.pruned, volumeNumber(c.Stream))
		return
	case c.Remark == remarkDropped:
		delete(l.streams, c.Stream)
		return
	case c.Remark == remarkTrimmed:
		h.trimmed = c.Size
	default:
		next := mark{c.Size, c.Root}
		h.forked = h.forked || next != h.mark && (c.Size <= h.size || h.final)
		h.mark = next
		h.latest = c.Signed
		h.final = c.Remark == remarkFinal
		if detailed {
			h.marks = append(h.marks, next)
		}
	}
	if !known {
		h.first = c.Signed
	}
	l.streams[journal.Stream(strings.Clone(string(c.Stream)))] = h // or the key would keep the whole note alive
}

// Has reports whether the ledger has a checkpoint of a stream, and no erasure of it.
func (l *Ledger) Has(stream journal.Stream) bool { return l.streams[stream].size > 0 }

// EndedBefore reports whether a session's final checkpoint was signed before a time.
func (l *Ledger) EndedBefore(session journal.Stream, t controller.Time) bool {
	h := l.streams[session]
	return h.final && h.latest < t
}

// Loss is a time from which sessions are gone, or may be, without an erasure on record.
type Loss struct {
	// From and To are when the first and last checkpoints were signed. Either is 0 where that is not known.
	From, To controller.Time
}

// Losses lists the sessions that the ledger has and the store lacks, and the time that the ledger cannot answer for.
func (l *Ledger) Losses(store journal.Store, trust *Trust) (losses []Loss, err error) {
	if l.doubtUntil == untilNow {
		return []Loss{{}}, nil
	}
	if l.doubtUntil != 0 {
		losses = append(losses, Loss{To: l.doubtUntil})
	}
	present := map[journal.Stream]bool{}
	err = journal.EachStream(store, journal.SessionStream(""), func(session journal.Stream) error {
		present[session] = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	var missing []journal.Stream
	for stream := range l.streams {
		if stream.IsSession() && !present[stream] {
			missing = append(missing, stream)
		}
	}
	if len(missing) == 0 {
		return losses, nil
	}
	again, err := ReadLedger(store, trust, noStream) // another shard may be erasing meanwhile
	if err != nil {
		return nil, err
	}
	slices.Sort(missing)
	for _, session := range missing {
		if h := again.streams[session]; h.final {
			losses = append(losses, Loss{From: h.first, To: h.latest})
		} else if h.size > 0 {
			losses = append(losses, Loss{From: h.first})
		}
	}
	return losses, nil
}

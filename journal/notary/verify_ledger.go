package notary

import (
	"bytes"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/talkstick/talkstick/journal"
)

// checkLedger checks each volume's own checkpoints, which cover the rest, and notes what those say.
func (v *verifier) checkLedger() error {
	all, err := volumes(v.store)
	if err != nil {
		return err
	}
	var closing []byte
	for _, volume := range all {
		closing, err = v.checkVolume(volume, closing)
		if err != nil {
			return err
		}
	}
	if len(all) > 0 && volumeNumber(all[0]) > v.pruned+1 {
		return fmt.Errorf("%s is missing, and the ledger shows no erasure of it", volumeStream(v.pruned+1))
	}
	return nil
}

// checkVolume checks a volume, which must begin with opening, the last entry of the volume before. It
// returns its own last entry.
func (v *verifier) checkVolume(volume journal.Stream, opening []byte) (closing []byte, err error) {
	t := new(tree)
	covered := uint64(0)
	err = journal.Read(v.store, volume, 1, func(e *journal.Entry) error {
		c, err := parseCheckpoint(unsigned(string(e.Data)))
		switch opens := e.Seq == 1 && c.Stream == volumeStream(volumeNumber(volume)-1); {
		case err != nil:
		case e.Seq == 1 && opening != nil && (!opens || !bytes.Equal(e.Data, opening)):
			err = fmt.Errorf("it does not follow on from %s", volumeStream(volumeNumber(volume)-1))
		case opens:
			covered = 1
		case c.Stream == volume:
			_, _, err = v.trust.OpenCheckpoint(string(e.Data))
			if err == nil && (c.Size != uint64(t.size) || c.Root != t.root()) {
				err = fmt.Errorf("the entries since %d are not those that it signs", covered+1)
			}
			closing = bytes.Clone(e.Data)
			covered = e.Seq
		default:
			v.note(c)
		}
		t.add(tlog.RecordHash(e.Data))
		if err != nil {
			return fmt.Errorf("%s, entry %d: %w", volume, e.Seq, err)
		}
		return nil
	})
	if err == nil && covered != uint64(t.size) {
		err = fmt.Errorf("%s, entry %d is under no checkpoint", volume, covered+1)
	}
	return closing, err
}

func (v *verifier) note(c Checkpoint) {
	switch {
	case strings.HasPrefix(string(c.Stream), string(ledgerPrefix)):
		v.pruned = max(v.pruned, volumeNumber(c.Stream))
	case c.Remark == remarkDropped:
		delete(v.latest, c.Stream)
		delete(v.trimmed, c.Stream)
	case c.Remark == remarkTrimmed:
		v.trimmed[c.Stream] = c.Size
	default:
		v.latest[c.Stream] = c
	}
}

// checkWitness checks that the ledger still holds the entries in one segment of the witness's copy.
func (v *verifier) checkWitness(theirs *journal.Segment) error {
	if !strings.HasPrefix(string(theirs.Stream), string(ledgerPrefix)) {
		return fmt.Errorf("the witness holds %.80q, and so is no copy of a ledger", theirs.Stream)
	}
	if volumeNumber(theirs.Stream) <= v.pruned {
		return nil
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

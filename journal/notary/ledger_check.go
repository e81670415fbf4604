package notary

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// This file holds a stream to what the ledger says of it.

func damagef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", journal.ErrDamaged, fmt.Sprintf(format, args...))
}

func errCheckpointMissing(stream journal.Stream, after uint64) error {
	return damagef("%s, entry %d: its checkpoint is missing, though the ledger shows one", stream, after+1)
}

func errOtherCheckpoint(stream journal.Stream, size uint64) error {
	return damagef("%s: its checkpoint at entry %d is not the one in the ledger", stream, size)
}

func errForked(stream journal.Stream) error {
	return damagef("%s has been signed anew: the ledger has checkpoints of it that cannot all be true", stream)
}

// checkStamps fails unless a stream has a stamp for each of its checkpoints in the ledger, and all their entries.
func (l *Ledger) checkStamps(store journal.Store, stream journal.Stream, head journal.Head) error {
	h := l.streams[stream]
	if h.forked {
		return errForked(stream)
	}
	// Trimming takes the stamps before the last that it reaches. Without a fork the marks are in order.
	first, _ := slices.BinarySearchFunc(h.marks, head.Trimmed, func(m mark, size uint64) int {
		return cmp.Compare(m.size, size)
	})
	due := h.marks[first:]
	matched := head.Trimmed
	err := eachStamp(store, stream, 1, func(s stamp) error {
		for len(due) > 0 && due[0].size == s.Size {
			if due[0].root != s.Root {
				return errOtherCheckpoint(stream, s.Size)
			}
			matched = s.Size
			due = due[1:]
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case len(due) > 0:
		return errCheckpointMissing(stream, matched)
	case head.Count < h.size:
		return damagef("%s, entry %d is missing", stream, head.Count+1)
	}
	return nil
}

func (l *Ledger) checkTrim(stream journal.Stream, head journal.Head) error {
	if trimmed := l.streams[stream].trimmed; head.Trimmed > trimmed {
		return damagef("%s, entry %d is missing, and the ledger shows no erasure of it", stream, trimmed+1)
	}
	return nil
}

// checkGrowth fails if the entries after a stream's last stamp cannot be new ones that await their first checkpoint.
func (l *Ledger) checkGrowth(stream journal.Stream, last stamp) error {
	h := l.streams[stream]
	session := journal.SessionStream(stream.Name())
	switch {
	case h.forked:
		return errForked(stream)
	case last.Size < h.size:
		return errCheckpointMissing(stream, last.Size)
	case last.Size == h.size && last.Root != h.root:
		return errOtherCheckpoint(stream, last.Size)
	case last.Remark == remarkFinal || h.final,
		slices.Contains(contentOf(session), stream) && l.streams[session].final && session != l.end.session:
		return damagef("%s, entry %d was added after the session had ended", stream, last.Size+1)
	}
	return nil
}

func contentOf(session journal.Stream) []journal.Stream {
	return []journal.Stream{journal.ContentStream(session.Name()), journal.WarrantedStream(session.Name())}
}

// checkSigning fails unless the entries after a stamp, which begin at a time, may be signed.
func (l *Ledger) checkSigning(
	stream journal.Stream, last stamp, from controller.Time, trust func() (*Trust, error),
) error {
	if err := l.checkGrowth(stream, last); err != nil {
		return err
	}
	if from < l.doubtUntil {
		return damagef("%s, entry %d is from a time for which the ledger is damaged, and may have been signed before",
			stream, last.Size+1)
	}
	if last.Size == 0 || last.Size == l.streams[stream].size && l.doubtUntil == 0 {
		return nil // the ledger vouches for the stamp
	}
	keys, err := trust()
	if err != nil {
		return err
	}
	if _, _, err := keys.OpenCheckpoint(last.Note); err != nil {
		return damagef("the checkpoint of %s at entry %d: %v", stream, last.Size, err)
	}
	return nil
}

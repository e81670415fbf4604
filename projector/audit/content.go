package audit

import (
	"fmt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/internal/capture"
)

// recording finds a session's content alongside its entries, and says why any is missing.
type recording struct {
	stream   journal.Stream
	trimmed  bool              // its beginning has been erased
	missing  bool              // the ledger has it, and the store does not
	contents *capture.Contents // nil if nothing was recorded
}

// openRecording begins at entry from of the recording itself.
func openRecording(store journal.Store, ledger *notary.Ledger, id string, from uint64) (*recording, error) {
	r := new(recording)
	for _, stream := range contentStreams(id) { // a session has one at most
		head, err := journal.HeadOrEmpty(store, stream)
		if err != nil {
			return nil, err
		}
		if head.Count == 0 && !ledger.Has(stream) {
			continue
		}
		if r.stream != "" {
			return nil, fmt.Errorf("%w: session %s has two recordings", journal.ErrDamaged, id)
		}
		r.stream = stream
		r.trimmed = head.Trimmed >= from
		r.missing = head.Count == 0
	}
	if r.stream != "" && !r.missing {
		r.contents = capture.OpenContentsAt(store, r.stream, from)
	}
	return r, nil
}

// find returns the content of an entry, or else why there is none. Entries must be asked for in order.
func (r *recording) find(seq uint64) (*journal.Entry, GapKind, error) {
	if r.missing {
		return nil, GapMissing, nil
	}
	if r.contents == nil {
		return nil, GapNotRecorded, nil
	}
	if content := r.contents.Entry(seq); content != nil {
		return content, "", nil
	}
	if r.trimmed && r.contents.BeginsAfter(seq) {
		return nil, GapContentErased, r.contents.Err()
	}
	return nil, GapNotRecorded, r.contents.Err()
}

// fileName returns the entry that names the content last found, or nil.
func (r *recording) fileName(seq uint64) *journal.Entry {
	if r.contents == nil {
		return nil
	}
	return r.contents.FileName(seq)
}

func (r *recording) close() {
	if r.contents != nil {
		r.contents.Close()
	}
}

// carriesMedia reports whether an entry describes bytes that a recording would keep.
func carriesMedia(e *journal.Entry) bool {
	ev := e.Event
	return ev != nil && (ev.Packet != nil && ev.Packet.Size > 0 || ev.Chunk != nil && ev.Chunk.Size > 0)
}

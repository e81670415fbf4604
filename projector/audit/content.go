package audit

import (
	"errors"
	"iter"

	"github.com/talkstick/talkstick/journal"
)

// recording reads a session's content alongside its entries.
type recording struct {
	stream  journal.Stream
	trimmed bool // its beginning has been erased
	next    func() (*journal.Entry, bool)
	stop    func()
	entry   *journal.Entry
	of      uint64 // the session's entry that it belongs to
	firstOf uint64
	err     error
}

func openRecording(store journal.Store, id string) (*recording, error) {
	r, errStopped := new(recording), errors.New("stopped")
	for _, stream := range contentStreams(id) { // a session has one at most
		head, err := journal.HeadOrEmpty(store, stream)
		if err != nil {
			return nil, err
		}
		if head.Count > 0 {
			r.stream, r.trimmed = stream, head.Trimmed > 0
		}
	}
	r.next, r.stop = iter.Pull(func(yield func(*journal.Entry) bool) {
		if r.stream == "" {
			return
		}
		err := journal.Read(store, r.stream, 1, func(e *journal.Entry) error {
			if !yield(e) {
				return errStopped
			}
			return nil
		})
		if !errors.Is(err, errStopped) {
			r.err = err
		}
	})
	return r, nil
}

// find returns the content of an entry, or else why there is none. Entries must be asked for in order.
func (r *recording) find(seq uint64) (*journal.Entry, GapKind, error) {
	for r.of < seq {
		e, more := r.next()
		if !more {
			break
		}
		content, err := journal.ParseContent(e.Data)
		if err != nil {
			return nil, "", err
		}
		if r.entry, r.of = e, content.Of; r.firstOf == 0 {
			r.firstOf = r.of
		}
	}
	switch {
	case r.of == seq:
		return r.entry, "", nil
	case r.trimmed && (r.firstOf == 0 || seq < r.firstOf):
		return nil, GapContentErased, r.err
	}
	return nil, GapNotRecorded, r.err
}

// carriesMedia reports whether an entry describes bytes that a recording would keep.
func carriesMedia(e *journal.Entry) bool {
	ev := e.Event
	return ev != nil && (ev.Packet != nil && ev.Packet.Size > 0 || ev.Chunk != nil && ev.Chunk.Size > 0)
}

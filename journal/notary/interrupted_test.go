package notary

import (
	"errors"
	"fmt"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

// endSession journals a session with content, and gives only the session its checkpoint, as the first release began.
func (r *rig) endSession(id string) {
	entries := &journal.Segment{Stream: journal.SessionStream(id), First: 1, Ended: true}
	entries.AddData(r.clock, []byte("entry"))
	content := &journal.Segment{Stream: journal.ContentStream(id), First: 1}
	content.AddData(r.clock, []byte("voice"))
	b := &journal.Batch{Position: r.store.Position(), Segments: []*journal.Segment{entries, content}}
	b.Index++
	must(r.t, r.store.Append(b))
	_, err := r.signNext(entries.Stream, journal.Head{Count: 1, Ended: true}, stamp{})
	must(r.t, err)
}

// crashAheadOfContent returns content whose session's final checkpoint has filled the last write.
func (r *rig) crashAheadOfContent() journal.Stream {
	for i := 0; ; i++ {
		id := fmt.Sprint(i)
		r.endSession(id)
		if r.size >= flushAtBytes {
			must(r.t, r.Flush())
			r.restart()
			return journal.ContentStream(id)
		}
		r.ledger.end.session = journal.SessionStream(id)
		_, err := r.signNext(journal.ContentStream(id), journal.Head{Count: 1}, stamp{})
		must(r.t, err)
	}
}

func TestContentThatTheFirstReleaseLeftUnsignedIsProvenAndSigned(t *testing.T) {
	for name, first := range map[string]func(r *rig, content journal.Stream){
		"its own turn comes first": func(r *rig, content journal.Stream) {
			must(r.t, errors.Join(r.Sign(content), r.Flush()))
		},
		"another's does": func(r *rig, _ journal.Stream) { r.grow("content/other", 1) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			content := r.crashAheadOfContent()
			r.verify(r.store, VerifyOptions{}, "")
			if r.proveAll(content) != 1 {
				t.Error("it is not proven before a relay has started")
			}
			first(r, content)
			if last, err := lastStamp(r.store, content); err != nil || last.Size != 1 {
				t.Errorf("its last checkpoint is %+v, %v", last, err)
			}
			r.verify(r.store, VerifyOptions{}, "")
			r.refusesToSign(content)
		})
	}
}

func TestContentBehindAFinalCheckpointIsRefusedAfterAWholeWrite(t *testing.T) {
	r := newRig(t)
	r.endSession("a")
	must(t, r.Flush())
	r.refusesToSign("content/a")
	r.verify(r.store, VerifyOptions{}, "added after the session had ended")
}

package commit

import (
	"fmt"

	"github.com/talkstick/talkstick/journal"
)

// To write to a stream, one must know where it left off. A read of the store can take most of a second,
// and voice waits for whoever uses the pipeline, so that read is left to the caller:
//
//  1. A call begins with Require, before it changes anything. That may fail with a *Lookup.
//  2. The caller lets go of its lock, and does Lookup.Read.
//  3. With the lock again, it does Learn, repeats the call, and at the end does Forget.
//
// The pipeline keeps a writer until the store has all of its entries, so the store is up to date for any stream
// that gives a Lookup. If someone else writes to that stream between steps 1 and 3, Learn ignores the stale answer.

// Heads is the store, as far as a Lookup needs it.
type Heads interface {
	Head(journal.Stream) (journal.Head, error)
}

// Lookup is the error that asks for the heads of some streams.
type Lookup struct {
	writers []*Writer
	counts  []uint64
}

func (l *Lookup) Error() string {
	return fmt.Sprintf("the heads of %d streams must be read first", len(l.writers))
}

// Read fetches the heads. It is the one thing here that needs no lock.
func (l *Lookup) Read(store Heads) error {
	for _, w := range l.writers {
		head, err := journal.HeadOrEmpty(store, w.stream)
		if err != nil {
			return err
		}
		l.counts = append(l.counts, head.Count)
	}
	return nil
}

// Require returns a *Lookup unless the pipeline knows where each of the streams left off.
func (p *Pipeline) Require(streams ...journal.Stream) error {
	var unknown []*Writer
	for _, stream := range streams {
		w := p.writers[stream]
		if w == nil {
			w = &Writer{stream: stream}
			p.writers[stream] = w
		}
		if !w.known {
			unknown = append(unknown, w)
		}
	}
	if len(unknown) > 0 {
		return &Lookup{writers: unknown}
	}
	return nil
}

// Learn takes in what a lookup has read.
func (p *Pipeline) Learn(l *Lookup) {
	for i, count := range l.counts {
		if w := l.writers[i]; !w.known {
			w.count = count
			w.known = true
		}
	}
}

// Forget drops those of a lookup's heads that went unused.
func (p *Pipeline) Forget(l *Lookup) {
	for _, w := range l.writers {
		if w.batch == 0 && p.writers[w.stream] == w {
			delete(p.writers, w.stream)
		}
	}
}

// Begin declares a stream new, so that it needs no lookup. An Append to it must follow.
func (p *Pipeline) Begin(stream journal.Stream) {
	if p.writers[stream] == nil {
		p.writers[stream] = NewWriter(stream, 0)
	}
}

// Count returns how many entries a stream has. Require must have passed for it.
func (p *Pipeline) Count(stream journal.Stream) uint64 { return p.writers[stream].count }

// Take hands over a stream's writer, for the caller to keep. Require must have passed for it.
func (p *Pipeline) Take(stream journal.Stream) *Writer {
	w := p.writers[stream]
	delete(p.writers, stream)
	return w
}

// Return takes back a writer, so that whoever needs its stream next carries on after its entries.
func (p *Pipeline) Return(w *Writer) {
	p.writers[w.stream] = w
	p.AfterBatch(p.open.Index, 0, p.evictor(w))
}

// Append adds an entry to a stream, and hurries the batch. Require must have passed for it.
func (p *Pipeline) Append(stream journal.Stream, data []byte, last bool) {
	w := p.writers[stream]
	p.AddData(w, data)
	w.segment.Ended = last
	p.Hurry()
	// A SIP dialog or registration is written again and again, so its head stays until it ends.
	if last || !stream.IsSignalling() {
		p.AfterCommit(p.evictor(w))
	}
}

// evictor returns the effect that drops a writer from memory, unless it has written more by then.
func (p *Pipeline) evictor(w *Writer) func() {
	count := w.count
	return func() {
		if w.count == count && p.writers[w.stream] == w {
			delete(p.writers, w.stream)
		}
	}
}

package delivery

import (
	"encoding/json"
	"fmt"
	"maps"
	"sync"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
)

// marksPerWrite bounds what progress adds to a batch.
const marksPerWrite = 256

func progressStream(id string) journal.Stream { return journal.Stream("audit/delivered/" + id) }

// Totals is what a mediation function has confirmed of one warrant, from this shard.
type Totals struct {
	X2        uint64          `json:"x2"` // PDUs
	X3        uint64          `json:"x3"`
	Erased    uint64          `json:"erased,omitempty"`    // X3 that retention took first
	Confirmed controller.Time `json:"confirmed,omitempty"` // when it last confirmed any
}

// add counts what lies between two marks of a session.
func (t *Totals) add(from, to audit.FeedMark) {
	erased := to.Erased - from.Erased
	t.X2 += uint64(to.X2 - from.X2)
	t.X3 += uint64(to.X3 - from.X3 - erased)
	t.Erased += uint64(erased)
}

// progressEntry is stored as this JSON. Its marks replace the earlier ones of those sessions.
type progressEntry struct {
	Totals
	Finished bool                      `json:"finished,omitempty"`
	Marks    map[string]audit.FeedMark `json:"marks,omitempty"`
}

func parseProgress(e *journal.Entry, into *progressEntry) error {
	if err := json.Unmarshal(e.Data, into); err != nil {
		return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
	}
	return nil
}

// lastProgress returns the totals as they were last journaled.
func lastProgress(store journal.Store, id string) (last progressEntry, err error) {
	err = journal.ReadLast(store, progressStream(id), func(e *journal.Entry) error { return parseProgress(e, &last) })
	return last, err
}

// progress is what has been confirmed of one warrant. It outlasts a change of mediation function.
type progress struct {
	id string

	mu      sync.Mutex
	loaded  bool
	state   progressEntry // with the marks of all sessions
	unsaved map[string]bool
	changed bool // since it was last journaled
}

// load returns the marks to carry on from. If the stream cannot be read to its end, that only means more repeats.
func (p *progress) load(store journal.Store) (marks map[string]audit.FeedMark, finished bool) {
	stored := progressEntry{Marks: map[string]audit.FeedMark{}}
	if _, loaded := p.snapshot(); !loaded {
		_ = journal.Read(store, progressStream(p.id), 1, func(e *journal.Entry) error {
			return parseProgress(e, &stored) // which adds to the map
		})
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.loaded {
		p.loaded = true
		p.state = stored
		p.unsaved = map[string]bool{}
		p.recount()
	}
	return maps.Clone(p.state.Marks), p.state.Finished
}

// recount makes the totals those of the marks, of which some may not have been journaled with them.
func (p *progress) recount() {
	if p.state.Finished {
		p.state.Marks = nil
		return
	}
	p.state.X2 = 0
	p.state.X3 = 0
	p.state.Erased = 0
	for _, mark := range p.state.Marks {
		p.state.add(audit.FeedMark{}, mark)
	}
}

// snapshot leaves out the marks.
func (p *progress) snapshot() (_ progressEntry, loaded bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return progressEntry{Totals: p.state.Totals, Finished: p.state.Finished}, p.loaded
}

// confirm notes that the receiver has read a portion, and reports whether that is worth a batch of its own.
func (p *progress) confirm(portion *audit.FeedPortion, now controller.Time) (urgent bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, mark := range portion.Marks {
		p.state.add(p.state.Marks[id], mark)
		p.state.Marks[id] = mark
		p.unsaved[id] = true
	}
	if len(portion.PDUs) > 0 {
		p.state.Confirmed = now
	}
	p.state.Finished = portion.Finished
	p.changed = p.changed || len(portion.Marks) > 0 || portion.Finished
	return portion.Finished || len(p.unsaved) >= marksPerWrite
}

// take returns an entry with up to limit of the marks that have moved, or nil if nothing has changed.
func (p *progress) take(limit int) *progressEntry {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.changed {
		return nil
	}
	entry := &progressEntry{Totals: p.state.Totals, Finished: p.state.Finished, Marks: map[string]audit.FeedMark{}}
	for id := range p.unsaved {
		if len(entry.Marks) >= limit {
			break
		}
		entry.Marks[id] = p.state.Marks[id]
		delete(p.unsaved, id)
	}
	p.changed = len(p.unsaved) > 0
	return entry
}

// putBack undoes take.
func (p *progress) putBack(entry *progressEntry) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.changed = true
	for id := range entry.Marks {
		p.unsaved[id] = true
	}
}

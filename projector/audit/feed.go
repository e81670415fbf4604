package audit

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/uri"
)

const (
	// portionSize is about the most that one call of Next returns. A step or a PDU is never split to keep to it.
	portionSize = 256 << 10
	// entriesPerTurn keeps a long session that is being caught up with from holding up the others.
	entriesPerTurn = 8192
	// arrivalLag is how much later than its own time an event may be decided on.
	arrivalLag = time.Second
	// rereadAfter is how long a session that could not be read is left alone.
	rereadAfter = time.Minute
)

// FeedConfig says what a Feed follows.
type FeedConfig struct {
	Source  Source
	Node    string
	Warrant Warrant
	// Marks are those of an earlier feed, by session, to carry on from.
	Marks map[string]FeedMark
	// Now is the journal's clock, and Sync returns once the store has all that was decided before it was called.
	Now  func() controller.Time
	Sync func() error
}

// FeedMark says how far a session has been framed, and how its next PDUs are numbered.
type FeedMark struct {
	Opened  controller.Time `json:"opened"`            // tells it from an erased session with the same id
	Begun   bool            `json:"begun,omitempty"`   // the window's opening has been framed
	Entry   uint64          `json:"entry,omitempty"`   // the last that was framed for X2
	Media   uint64          `json:"media,omitempty"`   // the last that was framed for X3
	Content uint64          `json:"content,omitempty"` // the last entry of the recording that was used
	X2      uint32          `json:"x2,omitempty"`      // the next sequence number
	X3      uint32          `json:"x3,omitempty"`
	Erased  uint32          `json:"erased,omitempty"` // X3 numbers that were passed over, as their content was gone
	Done    bool            `json:"done,omitempty"`   // it has ended, or outlasted the window
}

// FeedPortion is the next part of a feed.
type FeedPortion struct {
	PDUs []byte // X2 and X3, back to back
	// Marks are those that have moved, as they stand after the PDUs.
	Marks map[string]FeedMark
	// More says that the next portion is ready, and Finished that there will never be another.
	More, Finished bool
}

// Feed follows one shard's journal, and yields the PDUs of an export's records.x2 and records.x3 as their
// entries arrive. A PDU and its sequence number follow from the journal alone, so every node yields the same.
//
// It reads only when asked, and keeps no PDU. Notice is safe for concurrent use; the other methods are not.
type Feed struct {
	config   FeedConfig
	evidence *evidence // has no file, only the manifest that the encoders go by

	opened, closed bool // the store has every entry from before the window's beginning, or its end
	scanned        bool
	following      []*feedSession // whose turn is next comes first
	backlog        []string       // sessions that have ended, which are read one at a time
	known          map[string]bool
	unreadable     map[string]error
	rereadAt       controller.Time

	mu      sync.Mutex
	noticed map[string]bool
}

// NewFeed reads nothing yet. Every segment that is stored from now on must be shown to Notice.
func NewFeed(config FeedConfig) *Feed {
	marks := map[string]FeedMark{}
	maps.Copy(marks, config.Marks)
	config.Marks = marks
	return &Feed{
		config:     config,
		evidence:   &evidence{Manifest: &Manifest{Edition: edition, Node: config.Node, Warrant: config.Warrant}},
		known:      map[string]bool{},
		unreadable: map[string]error{},
		noticed:    map[string]bool{},
	}
}

// Notice looks in a stored segment for what SessionsOf looks for in the whole store. It never waits for a read.
func (f *Feed) Notice(s *journal.Segment) {
	target := f.config.Warrant.Target
	id := s.Stream.Name()
	found := slices.ContainsFunc(s.Labels, func(label string) bool {
		kind, value, _ := strings.Cut(label, ":")
		return (kind == string(journal.LabelURI) || kind == string(journal.LabelGroup)) && uri.Same(value, target)
	})
	if s.Stream.IsSignalling() {
		id, found = strings.CutSuffix(id, "/"+callIndexName(target))
	}
	if found {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.noticed[id] = true
	}
}

// Next returns what has become due since the last call, which may be nothing. After an error it can be called again.
func (f *Feed) Next() (FeedPortion, error) {
	if err := f.watchWindow(); err != nil {
		return FeedPortion{}, err
	}
	if err := f.findSessions(); err != nil {
		return FeedPortion{}, err
	}
	f.openBacklog()
	p := FeedPortion{Marks: map[string]FeedMark{}}
	for range len(f.following) {
		if len(p.PDUs) >= portionSize {
			p.More = true
			break
		}
		s := f.following[0]
		f.following = f.following[1:]
		if f.giveTurn(s, &p) {
			f.following = append(f.following, s)
		} else {
			delete(f.known, s.id)
		}
	}
	p.More = p.More || len(f.backlog) > 0
	p.Finished = f.closed && len(f.known) == 0 && len(f.unreadable) == 0
	return p, nil
}

// Problem names a session that cannot be read, if there is one. The others carry on without it.
func (f *Feed) Problem() error {
	if len(f.unreadable) == 0 {
		return nil
	}
	id := slices.Min(slices.Collect(maps.Keys(f.unreadable)))
	return fmt.Errorf("session %s cannot be read: %w", id, f.unreadable[id])
}

// watchWindow notes the window's beginning and end, of which a quiet session has no entry.
func (f *Feed) watchWindow() error {
	settled := f.config.Now().Add(-arrivalLag)
	opened := f.opened || settled >= f.config.Warrant.From
	closed := f.closed || settled >= f.config.Warrant.To
	if opened == f.opened && closed == f.closed {
		return nil
	}
	if err := f.config.Sync(); err != nil {
		return err
	}
	if closed {
		f.scanned = false // Notice may lag behind the store, and there is no later call to make up for that
	}
	f.opened = opened
	f.closed = closed
	return nil
}

// noLedger has a feed go by the store alone. Only a bundle proves its entries.
var noLedger = new(notary.Ledger)

// sessions lists all of the target's, the oldest first.
func (f *Feed) sessions() ([]journal.Stream, error) {
	store := f.config.Source.Store
	all, err := SessionsOf(store, f.config.Warrant.Target)
	if err != nil {
		return nil, err
	}
	return sessionsSince(store, noLedger, all, f.config.Warrant.From)
}

func (f *Feed) findSessions() error {
	if !f.scanned {
		streams, err := f.sessions()
		if err != nil {
			return err
		}
		for _, stream := range streams {
			f.admit(stream.Name())
		}
		f.scanned = true
	}
	f.mu.Lock()
	due := slices.Sorted(maps.Keys(f.noticed))
	clear(f.noticed)
	f.mu.Unlock()
	if f.config.Now() >= f.rereadAt {
		due = slices.AppendSeq(due, maps.Keys(f.unreadable))
	}
	for _, id := range due {
		f.admit(id)
	}
	return nil
}

// admit takes on a session, unless it ended before the window, or has been or is being dealt with.
func (f *Feed) admit(id string) {
	if f.known[id] {
		return
	}
	delete(f.unreadable, id)
	head, err := journal.HeadOrEmpty(f.config.Source.Store, journal.SessionStream(id))
	if err != nil {
		f.setAside(id, err)
		return
	}
	if head.Count == 0 || head.Ended && head.Last < f.config.Warrant.From {
		return
	}
	if mark := f.config.Marks[id]; mark.Done && mark.Opened == head.First {
		return
	}
	f.known[id] = true
	if head.Ended {
		f.backlog = append(f.backlog, id)
	} else {
		f.following = append(f.following, &feedSession{feed: f, id: id})
	}
}

func (f *Feed) openBacklog() {
	if len(f.backlog) == 0 || slices.ContainsFunc(f.following, func(s *feedSession) bool { return s.ofBacklog }) {
		return
	}
	f.following = append(f.following, &feedSession{feed: f, id: f.backlog[0], ofBacklog: true})
	f.backlog = f.backlog[1:]
}

func (f *Feed) setAside(id string, err error) {
	f.unreadable[id] = err
	f.rereadAt = f.config.Now().Add(rereadAfter)
}

// giveTurn adds a session's next PDUs to the portion, and reports whether it is to have another turn.
func (f *Feed) giveTurn(s *feedSession, p *FeedPortion) bool {
	before := len(p.PDUs)
	err := s.advance(p)
	if len(p.PDUs) > before || s.mark.Done {
		f.config.Marks[s.id] = s.mark
		p.Marks[s.id] = s.mark
	}
	if err != nil {
		f.setAside(s.id, err)
	}
	return err == nil && !s.mark.Done && !s.erased
}

package projector

import (
	"iter"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Query picks a page of sessions, in the order of their ids.
type Query struct {
	After string // the Next of the page before
	Limit int    // DefaultLimit if 0
	Live  bool   // only those that have not ended

	Like        string          // only ids that hold this text, or are a typo or two away from it
	Participant string          // the id, URI, user part or nickname of someone who ever joined
	Name        string          // any part of one of those, whatever its letter case and accents
	Group       string          // the group's URI, or its user part
	From, To    controller.Time // open at some moment between these; 0 sets no bound

	// Refused picks the sessions that hold a refused call. Participant is then its caller and Group what was
	// called, each by URI or by the URI's user part.
	Refused bool
}

// Page sizes.
const (
	DefaultLimit = 100
	MaxLimit     = 1000
)

// Page is part of a list of sessions.
type Page struct {
	Sessions []Summary `json:"sessions"`
	Next     string    `json:"next,omitempty"` // empty on the last page
	// Near holds what may have been meant by a participant or group that no session has.
	Near []string `json:"near,omitempty"`
}

// Summary is a session as a list shows it.
type Summary struct {
	ID    string                 `json:"id"`
	Shard string                 `json:"shard,omitempty"` // in a list from a cluster
	Role  controller.Role        `json:"role,omitempty"`
	Type  controller.SessionType `json:"type,omitempty"`
	Group string                 `json:"group,omitempty"`
	controller.FloorStatus
	Participants int             `json:"participant_count"`
	Opened       controller.Time `json:"opened,omitempty"`
	Updated      controller.Time `json:"updated,omitempty"`
	Entries      uint64          `json:"entries"`
	// Nicks gives the nicknames of the holder and of those in the queue, by id.
	Nicks map[string]string `json:"nicks,omitempty"`
	// Refused holds the calls of a session that a query for refusals has found.
	Refused []RefusedCall `json:"refused,omitempty"`
	// Error is set for a session that cannot be read, which does not hide the others.
	Error string `json:"error,omitempty"`
}

// List returns one page of sessions.
func List(store journal.Store, q Query) (Page, error) {
	if q.Limit <= 0 {
		q.Limit = DefaultLimit
	}
	page := Page{Sessions: []Summary{}}
	for stream, err := range q.candidates(store, &page) {
		if err != nil {
			return Page{}, err
		}
		if !q.admits(store, stream) {
			continue
		}
		if len(page.Sessions) == q.Limit {
			page.Next = page.Sessions[q.Limit-1].ID
			break
		}
		page.Sessions = append(page.Sessions, q.withRefusals(store, summarise(store, stream.Name())))
	}
	return page, nil
}

// admits reports whether a session meets the query. One whose head is damaged is listed, so that the damage
// shows.
func (q Query) admits(store journal.Store, stream journal.Stream) bool {
	if !q.admitsID(stream.Name()) {
		return false
	}
	head, err := store.Head(stream)
	return err != nil || q.spans(head) && (!q.Refused || q.admitsRefusal(store, stream.Name()))
}

// candidates yields sessions in order, from the narrowest index that the query can use.
func (q Query) candidates(store journal.Store, page *Page) iter.Seq2[journal.Stream, error] {
	return func(yield func(journal.Stream, error) bool) {
		indexed := q.Live || len(q.criteria()) > 0
		prefix := journal.SessionStream("")
		if q.Refused {
			prefix = journal.SessionStream(RefusedPrefix)
		}
		after := max(prefix, journal.SessionStream(q.After))
		for {
			var (
				streams []journal.Stream
				err     error
			)
			if indexed {
				streams, err = q.lookUp(store, page)
			} else {
				streams, err = store.Streams(prefix, after, MaxLimit)
			}
			if err != nil {
				yield("", err)
				return
			}
			for _, stream := range streams {
				if !yield(stream, nil) {
					return
				}
			}
			if indexed || len(streams) < MaxLimit {
				return
			}
			after = streams[len(streams)-1]
		}
	}
}

func (q Query) lookUp(store journal.Store, page *Page) (streams []journal.Stream, err error) {
	criteria := q.criteria()
	if len(criteria) == 0 {
		return store.Live()
	}
	for i, c := range criteria {
		found, nearest, err := c.search(store)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			found = slices.DeleteFunc(found, func(stream journal.Stream) bool {
				_, inBoth := slices.BinarySearch(streams, stream)
				return !inBoth
			})
		}
		streams = found
		page.Near = append(page.Near, nearest...)
	}
	return streams, nil
}

func summarise(store journal.Store, id string) Summary {
	s, err := Load(store, id)
	if err != nil {
		return Summary{ID: id, Error: err.Error()}
	}
	return s.Summary()
}

// Summary describes a session that has opened.
func (s *Session) Summary() Summary {
	v := s.Machine.View()
	nicks := map[string]string{}
	for _, m := range v.Participants {
		if m.Nick != "" && (v.Holder != nil && *v.Holder == m.ID || slices.Contains(v.Queue, m.ID)) {
			nicks[m.ID] = m.Nick
		}
	}
	return Summary{
		ID: v.ID, Role: v.Role, Type: v.Type, Group: v.Group, FloorStatus: v.FloorStatus,
		Participants: len(v.Participants), Opened: v.Opened, Updated: v.Updated, Entries: s.Seq, Nicks: nicks,
	}
}

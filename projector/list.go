package projector

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Query picks a page of sessions, in the order of their ids.
type Query struct {
	After string // the Next of the page before
	Limit int    // DefaultLimit if 0
	Live  bool   // only those that have not ended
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
}

// Summary is a session as a list shows it.
type Summary struct {
	ID    string                 `json:"id"`
	Role  controller.Role        `json:"role,omitempty"`
	Type  controller.SessionType `json:"type,omitempty"`
	Group string                 `json:"group,omitempty"`
	controller.FloorStatus
	Participants int             `json:"participant_count"`
	Opened       controller.Time `json:"opened,omitempty"`
	Updated      controller.Time `json:"updated,omitempty"`
	Entries      uint64          `json:"entries"`
	// Error is set for a session that cannot be read, which does not hide the others.
	Error string `json:"error,omitempty"`
}

// List returns one page of sessions.
func List(store journal.Store, q Query) (Page, error) {
	if q.Limit <= 0 {
		q.Limit = DefaultLimit
	}
	streams, err := q.candidates(store)
	if err != nil {
		return Page{}, err
	}
	page := Page{Sessions: []Summary{}}
	for _, stream := range streams {
		if stream.Name() <= q.After {
			continue
		}
		if len(page.Sessions) == q.Limit {
			page.Next = page.Sessions[q.Limit-1].ID
			break
		}
		page.Sessions = append(page.Sessions, summarise(store, stream.Name()))
	}
	return page, nil
}

func (q Query) candidates(store journal.Store) ([]journal.Stream, error) {
	if q.Live {
		return store.Live()
	}
	return store.Streams(journal.SessionStream(""), journal.SessionStream(q.After), q.Limit+1)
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
	return Summary{
		ID: v.ID, Role: v.Role, Type: v.Type, Group: v.Group, FloorStatus: v.FloorStatus,
		Participants: len(v.Participants), Opened: v.Opened, Updated: v.Updated, Entries: s.Seq,
	}
}

package projector

import (
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/fuzzy"
	"github.com/talkstick/talkstick/projector/uri"
)

// criterion is a part of a query that labels answer.
type criterion struct {
	wanted string
	kinds  []journal.LabelKind
	isPart bool // wanted is folded, and may be any part of a label
}

func (q Query) criteria() []criterion {
	if q.Refused {
		return nil
	}
	ofPeople := []journal.LabelKind{journal.LabelID, journal.LabelURI, journal.LabelNick}
	return slices.DeleteFunc([]criterion{
		{wanted: q.Participant, kinds: ofPeople},
		{wanted: fuzzy.Fold(q.Name), kinds: ofPeople, isPart: true},
		{wanted: q.Group, kinds: []journal.LabelKind{journal.LabelGroup}},
	}, func(c criterion) bool { return c.wanted == "" })
}

func (c criterion) matches(kind journal.LabelKind, value string) bool {
	if c.isPart {
		return strings.Contains(fuzzy.Fold(value), c.wanted)
	}
	switch kind {
	case journal.LabelID:
		return value == c.wanted
	case journal.LabelNick:
		return strings.EqualFold(value, c.wanted)
	}
	return uri.Names(c.wanted, value)
}

// search returns the sessions that meet c, in order, or else the labels that come near.
func (c criterion) search(store journal.Store) (streams []journal.Stream, nearest []string, err error) {
	for _, kind := range c.kinds {
		found, err := store.Labelled(kind, func(value string) bool { return c.matches(kind, value) })
		if err != nil {
			return nil, nil, err
		}
		streams = append(streams, found...)
	}
	if len(streams) > 0 {
		slices.Sort(streams)
		return slices.Compact(streams), nil, nil
	}
	for _, kind := range c.kinds {
		_, err := store.Labelled(kind, func(value string) bool {
			if fuzzy.IsNear(c.wanted, value) {
				nearest = append(nearest, value)
			}
			return false
		})
		if err != nil {
			return nil, nil, err
		}
	}
	return nil, fuzzy.Nearest(c.wanted, nearest), nil
}

// spans reports whether a session was open at some time that the query covers.
func (q Query) spans(head journal.Head) bool {
	return (q.To == 0 || head.First <= q.To) && (!head.Ended || head.Last >= q.From) && (!q.Live || !head.Ended)
}

func (q Query) admitsID(id string) bool {
	return id > q.After && (q.Like == "" || fuzzy.IsNear(q.Like, id))
}

// ListAmong is List for a source without an index, such as a file. It reads each of the sessions
// whole, and so returns a single page.
func ListAmong(src journal.Source, ids []string, q Query) Page {
	page := Page{Sessions: []Summary{}}
	for _, id := range ids {
		if !q.admitsID(id) || q.Refused && !q.admitsRefusal(src, id) {
			continue
		}
		unmet := q.criteria()
		s, err := Replay(src, id, Forever, func(_ *Session, e *journal.Entry) error {
			if e.Event != nil && len(unmet) > 0 {
				unmet = slices.DeleteFunc(unmet, func(c criterion) bool { return c.metBy(e.Event) })
			}
			return nil
		})
		if err != nil {
			page.Sessions = append(page.Sessions, Summary{ID: id, Error: err.Error()})
		} else if s.Machine != nil && len(unmet) == 0 {
			if sum := s.Summary(); q.spans(journal.Head{First: sum.Opened, Last: sum.Updated,
				Ended: sum.State == controller.Ended}) {
				page.Sessions = append(page.Sessions, q.withRefusals(src, sum))
			}
		}
	}
	return page
}

func (c criterion) metBy(ev *controller.Event) bool {
	return slices.ContainsFunc(journal.Labels(ev), func(label string) bool {
		kind, value, _ := strings.Cut(label, ":")
		return slices.Contains(c.kinds, journal.LabelKind(kind)) && c.matches(journal.LabelKind(kind), value)
	})
}

// Nearest returns the few candidates that someone may have meant by what they typed, the best first.
func Nearest(typed string, candidates []string) []string { return fuzzy.Nearest(typed, candidates) }

// Hint returns the end of an error about an unknown key, which names the near ones. It is empty if none is near.
func Hint(typed string, known []string) string { return fuzzy.Hint(typed, known) }

// UnknownSession returns the error for an id that a journal lacks, with the ids and groups that come
// nearest. It wraps journal.ErrNotFound.
func UnknownSession(id string, list func(Query) (Page, error)) error {
	page, _ := list(Query{Like: id, Limit: MaxLimit}) // the hint is only a courtesy
	var ids []string
	for _, s := range page.Sessions {
		ids = append(ids, s.ID)
	}
	groups, _ := list(Query{Group: id, Limit: 1})
	ids = append(groups.Near, fuzzy.Nearest(id, ids)...)
	if len(ids) > 0 {
		return fmt.Errorf("session %.80q is %w; did you mean %s?", id, journal.ErrNotFound, strings.Join(ids, " or "))
	}
	return fmt.Errorf("session %.80q is %w, and no id or group there is like it", id, journal.ErrNotFound)
}

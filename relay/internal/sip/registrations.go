package sip

import (
	"cmp"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// Registrations lists the bindings that stand, by URI. It reads the journal, so a standby can answer too.
func Registrations(store Store, directory *settings.Directory) ([]control.Registration, error) {
	streams, err := store.Unended(journal.Registrations)
	if err != nil {
		return nil, err
	}
	list := []control.Registration{}
	for _, stream := range streams {
		b, err := lastBinding(store, stream)
		if err != nil {
			return nil, err
		}
		if b.Expires > now() && !b.User.isLockedOut(directory) {
			list = append(list, control.Registration{
				URI: b.User.URI, Nick: b.User.Nick, Contact: b.Contact,
				Source: b.Flow.Remote, Transport: b.Flow.Transport, Expires: b.Expires,
			})
		}
	}
	slices.SortFunc(list, func(a, b control.Registration) int {
		return cmp.Or(cmp.Compare(a.URI, b.URI), cmp.Compare(a.Contact, b.Contact))
	})
	return list, nil
}

// lastBinding returns the zero value for a stream that has been erased meanwhile.
func lastBinding(store Store, stream journal.Stream) (b binding, err error) {
	head, err := journal.HeadOrEmpty(store, stream)
	if err != nil {
		return b, err
	}
	err = journal.Read(journal.OrEmpty(store), stream, head.Count, func(e *journal.Entry) error {
		return journal.Unmarshal(e.Data, &b)
	})
	return b, err
}

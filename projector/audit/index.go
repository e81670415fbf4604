package audit

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// CallIndex names the stream whose presence says that a session has a call to or from someone who may never join it.
//
// A label would not do: a node of the first release works those out from the joins whenever it copies or erases
// a session. It keeps and erases this stream with the session's dialogs.
func CallIndex(session, party string) journal.Stream {
	return journal.DialogStream(session, callIndexName(party))
}

// IsCallIndex reports whether a stream is a CallIndex.
func IsCallIndex(stream journal.Stream) bool {
	_, name, _ := strings.Cut(stream.Name(), "/")
	return strings.HasPrefix(string(stream), string(journal.Dialogs)) && strings.HasPrefix(name, "call-")
}

func callIndexName(party string) string {
	sum := sha256.Sum256([]byte(uri.Key(party)))
	return fmt.Sprintf("call-%x", sum[:12])
}

// labelIndex is a store that can look up one label without reading all of its kind.
type labelIndex interface {
	HasLabel(session journal.Stream, label string) (bool, error)
}

// CheckIndexes returns a function for notary.VerifyOptions.Indexed. No signature covers the indexes by which
// SessionsOf finds a session, and an export would leave out one that they lack.
func CheckIndexes(store journal.Store) func(journal.Stream, *controller.Event) error {
	return func(session journal.Stream, ev *controller.Event) error {
		for _, label := range journal.Labels(ev) {
			found, err := hasLabel(store, session, label)
			if err != nil {
				return err
			}
			if !found {
				return fmt.Errorf("%s is hidden from searches and exports: the index lacks %q", session, label)
			}
		}
		var parties []string
		switch {
		case ev.Alert:
			parties = []string{ev.Who}
		case ev.Cause == controller.WrongPassword: // it is nobody's act, so no export is to find it
		case ev.Call != nil && ev.Cause == controller.Refused:
			parties = []string{ev.Call.To, ev.Call.From}
		case ev.Call != nil:
			parties = []string{ev.Call.To}
		}
		for _, party := range parties {
			if _, err := store.Head(CallIndex(session.Name(), party)); err != nil {
				return fmt.Errorf("%s is hidden from exports for %q: its index: %w", session, party, err)
			}
		}
		return nil
	}
}

func hasLabel(store journal.Store, session journal.Stream, label string) (bool, error) {
	if index, ok := store.(labelIndex); ok {
		return index.HasLabel(session, label)
	}
	kind, wanted, _ := strings.Cut(label, ":")
	labelled, err := store.Labelled(journal.LabelKind(kind), func(value string) bool { return value == wanted })
	return slices.Contains(labelled, session), err
}

// sessionsCalling lists the sessions that have a CallIndex for a target.
func sessionsCalling(store journal.Store, target string) (sessions []journal.Stream, err error) {
	suffix := "/" + callIndexName(target)
	err = journal.EachStream(store, journal.Dialogs, func(stream journal.Stream) error {
		if id, found := strings.CutSuffix(stream.Name(), suffix); found {
			sessions = append(sessions, journal.SessionStream(id))
		}
		return nil
	})
	return sessions, err
}

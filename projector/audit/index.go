package audit

import (
	"crypto/sha256"
	"fmt"
	"strings"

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

func callIndexName(party string) string {
	sum := sha256.Sum256([]byte(uri.Key(party)))
	return fmt.Sprintf("call-%x", sum[:12])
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

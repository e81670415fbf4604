package relay_test

import (
	"encoding/json"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// Four handsets contend without pause while the relay is killed 50 times. What each heard must
// be in the journal afterwards, in that order; the journal may hold more, which never left.
func TestNoDecisionThatWasHeardIsLostToSIGKILL(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(`{"id": "s",
		"timers": {"t1": "20ms", "t2": "30ms", "t3": "10ms", "t7": "10ms", "t8": "10ms", "t9": "10ms"}}`)
	var (
		handsets sync.WaitGroup
		over     atomic.Bool
		messages atomic.Int64
		heard    = map[string]*[]mbcp.Packet{}
	)
	for _, id := range []string{"alice", "bob", "carol", "dave"} {
		p := r.Join("s", id, `"queuing": true`, `"max_priority": 3`)
		heard[id] = new([]mbcp.Packet)
		log := heard[id]
		handsets.Go(func() {
			relaytest.Contend(p, &over, func(m mbcp.Packet) {
				*log = append(*log, m)
				messages.Add(1)
			})
		})
	}
	for range 50 {
		moment := messages.Load() + 1 + rand.Int64N(60)
		relaytest.Eventually(t, "the handsets have heard more", func() bool { return messages.Load() >= moment })
		r.KillAndRestart()
	}
	r.Kill()
	over.Store(true)
	handsets.Wait()

	store, err := bolt.Open(r.Data, bolt.Options{ReadOnly: true})
	relaytest.Must(t, err)
	defer store.Close()
	crashes := 0
	session, err := projector.Replay(store, "s", projector.Forever, func(_ *projector.Session, e *journal.Entry) error {
		if e.Event != nil && e.Event.Cause == "crash" {
			crashes++
		}
		if e.Action != nil && e.Action.Kind == "send" {
			if log := heard[e.Action.Who]; len(*log) > 0 && (*log)[0] == e.Action.Message {
				*log = (*log)[1:]
			}
		}
		return nil
	})
	relaytest.Must(t, err)
	for who, missing := range heard {
		if len(*missing) > 0 {
			t.Errorf("%s heard %v, and %d more, that the journal lacks", who, (*missing)[0].Message, len(*missing)-1)
		}
	}
	if differences, total := session.Differences(); total > 0 || crashes == 0 {
		first, _ := json.Marshal(differences)
		t.Errorf("%d crashes are marked, and replay differs at %d events: %s", crashes, total, first)
	}
	t.Logf("%d messages heard across %d recorded crashes", messages.Load(), crashes)
}

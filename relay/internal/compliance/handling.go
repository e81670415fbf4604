package compliance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/ratelimit"
)

// Caller is who has asked for something.
type Caller struct {
	Via string `json:"via"`          // its address
	By  string `json:"by,omitempty"` // a user's id, or the name of a shared token
	// Named says that By is a user's id. Issuers are then the users who have had a hand in its token or sign-in.
	Named   bool     `json:"-"`
	Issuers []string `json:"-"`
}

// Handling is an entry of the handling log, which is stored as this JSON.
type Handling struct {
	Seq  uint64          `json:"seq,omitempty"` // set when it is read, unless it is still pending
	At   controller.Time `json:"at"`
	Node string          `json:"node"`
	Caller
	Action  string         `json:"action"`
	Warrant *audit.Warrant `json:"warrant,omitempty"`
	Detail  string         `json:"detail,omitempty"`
	SHA256  string         `json:"sha256,omitempty"` // of the bundle
}

// record adds to the handling log, in one batch with the changes that it tells of, and signs for it.
func (a *Active) record(h Handling, with ...journal.Change) error {
	if err := a.write(append(with, a.handlingChange(h))); err != nil {
		return err
	}
	return a.signOwnStreams()
}

func (a *Active) handlingChange(h Handling) journal.Change {
	h.At = a.now()
	h.Node = a.Node
	data, _ := json.Marshal(h) // these types always encode
	return journal.Change{Stream: handlingStream, Data: data}
}

// signOwnStreams signs each unless it is damaged, which must not put an end to holds and warrants.
func (a *Active) signOwnStreams() error {
	return a.flushAfter(func() error {
		var failures []error
		for _, stream := range ownStreams {
			failures = append(failures, a.passOverDamage(a.notary.Sign(stream)))
		}
		return errors.Join(failures...)
	})
}

// log returns once an entry is durable and signed.
func (s *Service) log(ctx context.Context, h Handling) error {
	if s.Offline {
		return s.addPending(h)
	}
	return s.update(ctx, func(a *Active) error { return a.record(h) })
}

// ClockStepped puts on record by how much the journal's times differ from the system's from now on.
func (s *Service) ClockStepped(ctx context.Context, detail string) error {
	return s.log(ctx, Handling{Action: "clock_stepped", Caller: Caller{Via: "the relay"}, Detail: detail})
}

// ShardRetired puts on record that exports are about to stop covering a shard.
func (s *Service) ShardRetired(ctx context.Context, shard string, caller Caller) error {
	return s.log(ctx, Handling{Action: "shard_retired", Caller: caller, Detail: shard})
}

// strangersRate keeps callers without the auditor's token from filling the log: ten a minute.
var strangersRate = ratelimit.Every(6*time.Second, 10)

type refusalLimit struct {
	mu      sync.Mutex
	origin  time.Time
	limiter ratelimit.Limiter
	skipped int
}

// admit reports whether to log a stranger's call, and if so how many before it were not logged.
func (l *refusalLimit) admit() (admitted bool, skipped int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.origin.IsZero() {
		l.origin = time.Now()
	}
	if !l.limiter.Allow(time.Since(l.origin), strangersRate) {
		l.skipped++
		return false, 0
	}
	skipped = l.skipped
	l.skipped = 0
	return true, skipped
}

// putBack counts again calls that were admitted, and then not logged.
func (l *refusalLimit) putBack(calls int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.skipped += calls
}

// Refused logs a call that failed: on a standby, or during an outage, in the pending file.
// Where that fails too, nothing has been released either.
func (s *Service) Refused(ctx context.Context, caller Caller, call string, authorised bool, why error) {
	detail := fmt.Sprintf("%s: %.1000s", call, why)
	if !authorised {
		admitted, skipped := s.refusals.admit()
		if !admitted {
			return
		}
		if s.pendingIsFull() {
			s.refusals.putBack(skipped + 1)
			return
		}
		if skipped > 0 {
			detail += fmt.Sprintf(" (and %d such calls before it)", skipped)
		}
	}
	h := Handling{Action: "refused", Caller: caller, Detail: detail}
	if !s.Offline {
		if a, err := s.requireActive(context.WithoutCancel(ctx)); err == nil {
			_ = a.update(func() error { return a.record(h) })
			return
		}
	}
	_ = s.addPending(h)
}

var errPageFull = errors.New("the page is full")

// Handlings returns up to limit entries after a number. The last page also has those that are pending.
func (s *Service) Handlings(after uint64, limit int) (page []Handling, more bool, err error) {
	page = []Handling{}
	add := func(seq uint64, data []byte) error {
		page = append(page, Handling{Seq: seq})
		return json.Unmarshal(data, &page[len(page)-1])
	}
	err = journal.Read(s.Store, handlingStream, after+1, func(e *journal.Entry) error {
		if len(page) == limit {
			return errPageFull
		}
		return add(e.Seq, e.Data)
	})
	if errors.Is(err, errPageFull) {
		return page, true, nil
	}
	if err != nil && !errors.Is(err, journal.ErrNotFound) {
		return nil, false, err
	}
	pending, err := s.unjournaled()
	if err != nil {
		return nil, false, err
	}
	for _, data := range pending {
		if err := add(0, data); err != nil {
			return nil, false, err
		}
	}
	return page, false, nil
}

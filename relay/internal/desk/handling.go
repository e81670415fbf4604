package desk

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/local"
)

// Handling is an entry of the handling log, which is stored as this JSON.
type Handling struct {
	Seq     uint64          `json:"seq,omitempty"` // set when it is read, unless it is still pending
	At      controller.Time `json:"at"`
	Node    string          `json:"node"`
	Via     string          `json:"via"` // the caller's address
	Action  string          `json:"action"`
	Warrant *audit.Warrant  `json:"warrant,omitempty"`
	Detail  string          `json:"detail,omitempty"`
	SHA256  string          `json:"sha256,omitempty"` // of the bundle
}

// record adds to the handling log, in one write with the changes that it tells of, and signs for it.
func (t *Term) record(h Handling, with ...journal.Change) error {
	h.At, h.Node = t.now(), t.Node
	data, err := json.Marshal(h)
	if err != nil {
		return err
	}
	if err := t.write(append(with, journal.Change{Stream: handlingStream, Data: data})); err != nil {
		return err
	}
	return t.signOwn()
}

func (t *Term) signOwn() error {
	return cmp.Or(t.notary.Sign(ordersStream), t.notary.Sign(handlingStream), t.notary.Flush())
}

// log returns once an entry is durable and signed.
func (d *Desk) log(ctx context.Context, h Handling) error {
	if d.Offline {
		return d.addPending(h)
	}
	return d.active(ctx, func(t *Term) error { return t.record(h) })
}

// ClockStepped puts on record by how much the journal's times differ from the system's from now on.
func (d *Desk) ClockStepped(ctx context.Context, detail string) error {
	return d.log(ctx, Handling{Action: "clock_stepped", Via: "the relay", Detail: detail})
}

// ShardRetired puts on record that exports are about to stop covering a shard.
func (d *Desk) ShardRetired(ctx context.Context, shard, via string) error {
	return d.log(ctx, Handling{Action: "shard_retired", Via: via, Detail: shard})
}

// refusalLimit keeps callers without the auditor's token from filling the log.
type refusalLimit struct {
	mu              sync.Mutex
	since           time.Time
	logged, skipped int
}

const strangersPerMinute = 10

func (l *refusalLimit) admit() (admitted bool, skipped int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.since) > time.Minute {
		l.since, l.logged = time.Now(), 0
	}
	if l.logged++; l.logged > strangersPerMinute {
		l.skipped++
		return false, 0
	}
	skipped, l.skipped = l.skipped, 0
	return true, skipped
}

// Refused logs a call that failed. Where that fails too, nothing has been released either.
func (d *Desk) Refused(ctx context.Context, via, call string, authorised bool, why error) {
	detail := fmt.Sprintf("%s: %.1000s", call, why)
	if !authorised {
		admitted, skipped := d.refusals.admit()
		if !admitted {
			return
		}
		if skipped > 0 {
			detail += fmt.Sprintf(" (and %d such calls before it)", skipped)
		}
	}
	_ = d.log(context.WithoutCancel(ctx), Handling{Action: "refused", Via: via, Detail: detail})
}

// Handlings returns up to limit entries after a number. The last page also has those that are pending.
func (d *Desk) Handlings(after uint64, limit int) (page []Handling, more bool, err error) {
	errFull := errors.New("the page is full")
	page = []Handling{}
	add := func(seq uint64, data []byte) error {
		page = append(page, Handling{Seq: seq})
		return json.Unmarshal(data, &page[len(page)-1])
	}
	err = journal.Read(d.Store, handlingStream, after+1, func(e *journal.Entry) error {
		if len(page) == limit {
			return errFull
		}
		return add(e.Seq, e.Data)
	})
	if errors.Is(err, errFull) {
		return page, true, nil
	}
	if err != nil && !errors.Is(err, journal.ErrNotFound) {
		return nil, false, err
	}
	pending, err := d.readPending()
	for _, data := range pending {
		err = cmp.Or(err, add(0, data))
	}
	return page, false, err
}

// Without a relay the journal cannot be added to: in a cluster that would fork it. So an entry
// waits in a file, signed, until this folder's relay is active.

const pendingTitle = "talkstick handling\n"

func (d *Desk) pendingFile() string { return filepath.Join(d.Dir, local.PendingHandling) }

func (d *Desk) addPending(h Handling) error {
	h.At, h.Node = d.now(), d.Node
	key, keyErr := d.signingKey()
	data, err := json.Marshal(h)
	if err = cmp.Or(keyErr, err); err != nil {
		return err
	}
	signed, err := key.Sign(pendingTitle + string(data) + "\n")
	if err != nil {
		return err
	}
	line, _ := json.Marshal(signed) // a string always encodes
	f, err := os.OpenFile(d.pendingFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return fmt.Errorf("nothing is released without an entry in the handling log: %w", err)
	}
	_, err = fmt.Fprintf(f, "\n%s\n", line) // the first line end parts it from a write that was torn
	return cmp.Or(err, local.GiveToOwner(f), f.Sync(), f.Close())
}

// readPending turns a line that has been changed into an entry which says so.
func (d *Desk) readPending() (entries [][]byte, err error) {
	file, err := os.ReadFile(d.pendingFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	key, keyErr := d.signingKey()
	if err = cmp.Or(err, keyErr); err != nil {
		return nil, err
	}
	trust, err := notary.NewTrust(key.Public())
	if err != nil {
		return nil, err
	}
	for line := range strings.FieldsFuncSeq(string(file), func(r rune) bool { return r == '\n' }) {
		var signed string
		_ = json.Unmarshal([]byte(line), &signed) // it then fails the next check
		text, _, _ := trust.Open(signed)
		data, sound := strings.CutPrefix(strings.TrimSuffix(text, "\n"), pendingTitle)
		if entries = append(entries, []byte(data)); !sound {
			entries[len(entries)-1], _ = json.Marshal(Handling{At: d.now(), Node: d.Node, Action: "unsound_entry", Detail: fmt.Sprintf("%.4000s", line)})
		}
	}
	return entries, nil
}

func (t *Term) takeInPending() error {
	pending, err := t.readPending()
	for _, data := range pending {
		if err == nil {
			err = t.write([]journal.Change{{Stream: handlingStream, Data: data}})
		}
	}
	if err == nil {
		err = t.passOverDamage(t.signOwn()) // also for what a crash has left unsigned
	}
	if err != nil || len(pending) == 0 {
		return err
	}
	return os.Remove(t.pendingFile())
}

package sip

import (
	"cmp"
	"context"
	"hash/maphash"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Limits on registrations.
const (
	maxBindings     = 200_000
	bindingsPerUser = 8 // a further one displaces that which expires first
	sweepEvery      = 30 * time.Second
	// Users share this many write locks, so that many can wait for one commit.
	writeLocks = 1024
)

// binding is a contact at which a user can be rung, as the journal holds it. Its stored names never change.
type binding struct {
	User    identity        `json:"user"`
	Contact string          `json:"contact"`
	Path    []string        `json:"path,omitempty"`
	Flow    stack.Flow      `json:"flow"`
	CallID  string          `json:"call_id"`
	Seq     uint32          `json:"seq"`
	Expires controller.Time `json:"expires"`
	MCPTT   bool            `json:"mcptt,omitempty"` // the device is an MCPTT client

	stream journal.Stream
}

// bindingRequest is one Contact of a REGISTER.
type bindingRequest struct {
	binding
	remove    bool
	removeAll bool
}

// registrar holds the bindings, each of which has a stream of its own. A change is worked out and journaled
// under its user's write lock, and only then published. A published list is never changed.
type registrar struct {
	directory func() *settings.Directory
	metrics   *metrics.Metrics
	seed      maphash.Seed
	writing   [writeLocks]sync.Mutex

	mu     sync.Mutex
	byUser map[string][]binding // by uri.Key
	count  int
}

func newRegistrar(directory func() *settings.Directory, metrics *metrics.Metrics) *registrar {
	return &registrar{directory: directory, metrics: metrics, seed: maphash.MakeSeed(), byUser: map[string][]binding{}}
}

func (r *registrar) writeLock(key string) *sync.Mutex {
	return &r.writing[maphash.String(r.seed, key)%writeLocks]
}

// bindingsOf returns those of a user's bindings that have not lapsed.
func (r *registrar) bindingsOf(user string) []binding {
	return slices.DeleteFunc(r.edit(uri.Key(user)).bindings, r.hasLapsed)
}

func (r *registrar) hasLapsed(b binding) bool {
	return b.Expires <= now() || b.User.isLockedOut(r.directory())
}

// update carries out one REGISTER.
func (r *registrar) update(ctx context.Context, log control.Journal, user string, requests []bindingRequest) error {
	key := uri.Key(user)
	lock := r.writeLock(key)
	lock.Lock()
	defer lock.Unlock()
	e := r.edit(key)
	for _, request := range requests {
		if err := e.apply(request); err != nil {
			return err
		}
	}
	return r.commit(ctx, log, e)
}

// sweep ends the streams of the bindings that have lapsed. What it cannot do now, the next sweep does.
func (r *registrar) sweep(ctx context.Context, log control.Journal) {
	r.mu.Lock()
	all := maps.Clone(r.byUser)
	r.mu.Unlock()
	due := map[*sync.Mutex][]string{}
	for key, bindings := range all {
		if slices.ContainsFunc(bindings, r.hasLapsed) {
			lock := r.writeLock(key)
			due[lock] = append(due[lock], key)
		}
	}
	for lock, keys := range due {
		if err := r.sweepUsers(ctx, log, lock, keys); err != nil {
			return
		}
	}
}

// sweepUsers sweeps users who share a write lock, in one commit.
func (r *registrar) sweepUsers(ctx context.Context, log control.Journal, lock *sync.Mutex, keys []string) error {
	lock.Lock()
	defer lock.Unlock()
	var edits []*bindingEdit
	for _, key := range keys {
		e := r.edit(key)
		e.remove(r.hasLapsed)
		edits = append(edits, e)
	}
	return r.commit(ctx, log, edits...)
}

// commit journals edits in one batch, and publishes them. The caller holds their users' write lock.
func (r *registrar) commit(ctx context.Context, log control.Journal, edits ...*bindingEdit) error {
	var records []control.Record
	for _, e := range edits {
		records = append(records, e.records...)
	}
	err := log.Save(ctx, records...)
	if control.Decided(err) {
		for _, e := range edits {
			r.publish(e)
		}
	}
	return err
}

func (r *registrar) publish(e *bindingEdit) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.count += len(e.bindings) - len(r.byUser[e.key])
	if len(e.bindings) == 0 {
		delete(r.byUser, e.key)
	} else {
		r.byUser[e.key] = e.bindings
	}
	r.metrics.Registrations.Set(float64(r.count))
}

// restore takes the last entry of a binding's stream.
func (r *registrar) restore(stream journal.Stream, data []byte) error {
	b := binding{stream: stream}
	if err := journal.Unmarshal(data, &b); err != nil {
		return err
	}
	key := uri.Key(b.User.URI)
	lock := r.writeLock(key)
	lock.Lock()
	defer lock.Unlock()
	e := r.edit(key)
	e.bindings = append(e.bindings, b)
	r.publish(e)
	return nil
}

// clear forgets every binding, and leaves their streams as they are.
func (r *registrar) clear() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.byUser = map[string][]binding{}
	r.count = 0
	r.metrics.Registrations.Set(0)
}

// bindingEdit is a copy of one user's bindings, with the records of what has been changed in it.
type bindingEdit struct {
	key      string
	bindings []binding
	others   int // how many bindings the other users have
	records  []control.Record
}

func (r *registrar) edit(key string) *bindingEdit {
	r.mu.Lock()
	defer r.mu.Unlock()
	return &bindingEdit{key: key, bindings: slices.Clone(r.byUser[key]), others: r.count - len(r.byUser[key])}
}

func (e *bindingEdit) apply(request bindingRequest) error {
	if request.removeAll {
		e.remove(func(binding) bool { return true })
		return nil
	}
	next := request.binding
	sameContact := func(b binding) bool { return b.Contact == next.Contact }
	i := slices.IndexFunc(e.bindings, sameContact)
	switch {
	case i >= 0 && e.bindings[i].CallID == next.CallID && e.bindings[i].Seq > next.Seq:
		return refuse(sip.StatusInternalServerError, "a later REGISTER has been served")
	case request.remove:
		e.remove(sameContact)
		return nil
	case i >= 0:
		next.stream = e.bindings[i].stream
		e.bindings = slices.Delete(e.bindings, i, i+1)
	case len(e.bindings) >= bindingsPerUser:
		soonest := slices.MinFunc(e.bindings, func(a, b binding) int { return cmp.Compare(a.Expires, b.Expires) })
		e.remove(func(b binding) bool { return b.stream == soonest.stream })
	case e.others+len(e.bindings) >= maxBindings:
		return refuse(sip.StatusServiceUnavailable, "the relay holds %d registrations at most", maxBindings)
	}
	e.add(next)
	return nil
}

// add appends a binding, and gives it a stream if it has none.
func (e *bindingEdit) add(b binding) {
	isNew := b.stream == ""
	if isNew {
		b.stream = journal.Registrations + journal.Stream(randomID(16))
	}
	e.bindings = append(e.bindings, b)
	e.records = append(e.records, control.Record{Stream: b.stream, Data: b.encode(), First: isNew})
}

// remove ends the streams of the bindings that match.
func (e *bindingEdit) remove(matches func(binding) bool) {
	var kept []binding
	for _, b := range e.bindings {
		if !matches(b) {
			kept = append(kept, b)
			continue
		}
		b.Expires = min(b.Expires, now())
		e.records = append(e.records, control.Record{Stream: b.stream, Data: b.encode(), Last: true})
	}
	e.bindings = kept
}

func (b *binding) encode() []byte {
	data, _ := journal.Marshal(b) // its types always encode
	return data
}

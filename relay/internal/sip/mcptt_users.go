package sip

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// mcpttStreams begins the name of each MCPTT user's stream. Being among the registrations, these are encrypted and
// erased as those are. A release that knows no MCPTT takes one for a binding that has expired, and ends it.
const mcpttStreams = journal.Registrations + "mcptt-"

const maxMCPTTUsers = 200_000

// mcpttUsers holds the MCPTT users. As with the registrar, a change is worked out and journaled under its
// user's write lock, and only then published. What has been published is never changed.
type mcpttUsers struct {
	mu          sync.Mutex
	byKey       map[string]*mcpttUser // by uri.Key
	subscribers map[string]string     // their IDs, by our tag in each subscription
}

// clear forgets every user, and leaves their streams as they are.
func (x *mcpttUsers) clear() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.byKey = map[string]*mcpttUser{}
	x.subscribers = map[string]string{}
}

// stored returns a user as it was last journaled, which may be empty.
func (x *mcpttUsers) stored(id string) *mcpttUser {
	x.mu.Lock()
	defer x.mu.Unlock()
	if u := x.byKey[uri.Key(id)]; u != nil {
		return u
	}
	return &mcpttUser{ID: id}
}

func (x *mcpttUsers) all() []*mcpttUser {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.Collect(maps.Values(x.byKey))
}

func (x *mcpttUsers) isFull() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.byKey) >= maxMCPTTUsers
}

// subscriber returns the ID of the user whose subscription has that tag of ours, or "".
func (x *mcpttUsers) subscriber(tag string) string {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.subscribers[tag]
}

func (x *mcpttUsers) publish(u *mcpttUser) {
	key := uri.Key(u.ID)
	x.mu.Lock()
	defer x.mu.Unlock()
	if before := x.byKey[key]; before != nil {
		for _, sub := range before.Subscriptions {
			delete(x.subscribers, sub.Local.Tag)
		}
	}
	for _, sub := range u.Subscriptions {
		x.subscribers[sub.Local.Tag] = u.ID
	}
	x.byKey[key] = u
	if u.isEmpty() {
		delete(x.byKey, key)
	}
}

// restore takes the last entry of a user's stream.
func (x *mcpttUsers) restore(stream journal.Stream, data []byte) error {
	u := &mcpttUser{stream: stream}
	if err := journal.Unmarshal(data, u); err != nil {
		return err
	}
	x.publish(u)
	return nil
}

// mcpttUser returns a copy of a user, without what has lapsed.
func (s *Server) mcpttUser(id string) *mcpttUser {
	u := s.mcpttUsers.stored(id).clone()
	u.dropLapsed(s.Directory())
	return u
}

// editUser journals a change to a user. It then sends the response, if there is one, and the NOTIFYs that are due.
// Their CSeqs are journaled with the change.
func (s *Server) editUser(id string, change func(*mcpttUser) error, respond func()) error {
	lock := s.registrar.writeLock(uri.Key(id))
	lock.Lock()
	defer lock.Unlock()
	before := s.mcpttUsers.stored(id)
	u := s.mcpttUser(id)
	if err := change(u); err != nil {
		return err
	}
	u.dropLapsed(s.Directory())
	notifications := u.notify(s.Directory(), u.presence() != before.presence())
	err := s.saveUser(before, u)
	if err == nil && respond != nil {
		respond()
	}
	if control.Decided(err) {
		s.sendNotifications(u.ID, notifications)
		s.tellOfEmergenciesLater(u.ID)
	}
	return err
}

// saveUser journals and publishes a user. Its stream ends once nothing is left of it.
func (s *Server) saveUser(before, u *mcpttUser) error {
	isNew := u.stream == ""
	switch {
	case isNew && u.isEmpty(), control.Same(before, u):
		return s.plane.Sync(s.ctx) // only the active relay may answer
	case isNew && s.mcpttUsers.isFull():
		return refuse(sip.StatusServiceUnavailable, "the relay holds %d MCPTT users at most", maxMCPTTUsers)
	case isNew:
		u.stream = mcpttStreams + journal.Stream(randomID(16))
	}
	data, err := journal.Marshal(u)
	if err != nil {
		return fmt.Errorf("encode the MCPTT user: %w", err)
	}
	err = s.plane.Save(s.ctx, control.Record{Stream: u.stream, Data: data, First: isNew, Last: u.isEmpty()})
	if control.Decided(err) {
		s.mcpttUsers.publish(u)
	}
	return err
}

// sweepMCPTTUsers journals what has lapsed, and tells its subscribers. What it cannot do now, the next sweep does.
func (s *Server) sweepMCPTTUsers() {
	const atOnce = 256 // so that many share a commit
	directory := s.Directory()
	hasEnded := func(sub subscription) bool { return sub.endedBy(directory) != "" }
	due := slices.DeleteFunc(s.mcpttUsers.all(), func(u *mcpttUser) bool {
		return control.Same(u, s.mcpttUser(u.ID)) && !slices.ContainsFunc(u.Subscriptions, hasEnded)
	})
	for users := range slices.Chunk(due, atOnce) {
		results := make(chan error, len(users))
		for _, u := range users {
			s.spawnFor(results, func() error { return s.editUser(u.ID, func(*mcpttUser) error { return nil }, nil) })
		}
		var failed bool
		for range users {
			failed = <-results != nil || failed
		}
		if failed {
			return
		}
	}
}

package failover

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

// A shard upgrades, and is given its keys, one node at a time. So each heartbeat says what its node can read,
// and the epoch's record remembers that, also of a node that is down. Nothing is written that a member cannot read.

// forgetMemberAfter is how long a node that is silent still counts as a member.
const forgetMemberAfter = 10 * time.Minute

// Keys are a node's encryption keys. Its methods must not block.
type Keys interface {
	// Held lists them, the oldest first.
	Held() []keyring.ID
	// Given reports whether the settings name the key file. Only then does the node begin the shard's encryption.
	Given() bool
	// Check returns keyring.ErrNoKey unless the node holds that key, if it is not zero, and all that its store needs.
	Check(keyring.ID) error
}

// member is what a node can read.
type member struct {
	Node   string `json:"node"`
	Format int    `json:"format,omitempty"` // of the journal; 0 for a release that knows only format 1
	Keys   string `json:"keys,omitempty"`   // their ids, with spaces between
}

func (m member) holds(id keyring.ID) bool { return strings.Contains(m.Keys, id.String()) }

// Agreement is what a shard's members can all read, as of the last record that is durable.
type Agreement struct {
	// Format is the newest of the journal's formats that may be written.
	Format int
	// Key encrypts the secret streams, unless it is zero. Once a shard has one, it never goes without.
	Key keyring.ID
}

// ReadAgreement returns the agreement that a shard's journal ends with.
func ReadAgreement(store journal.Store) (Agreement, error) {
	var record epochRecord
	err := record.load(store)
	return record.agreement(), err
}

func (r *epochRecord) agreement() Agreement {
	a := Agreement{Format: journal.Format}
	if r.Key != nil {
		a.Key = *r.Key
		return a // an older node can no longer follow anyway
	}
	if len(r.Members) == 0 {
		a.Format = 1
	}
	for _, m := range r.Members {
		a.Format = min(a.Format, max(m.Format, 1))
	}
	return a
}

func (n *Node) heldKeys() []keyring.ID {
	if n.Keys == nil {
		return nil
	}
	return n.Keys.Held()
}

func (n *Node) ownMember() member {
	var ids []string
	for _, id := range n.heldKeys() {
		ids = append(ids, id.String())
	}
	return member{Node: n.Name, Format: journal.Format, Keys: strings.Join(ids, " ")}
}

// members lists, by name, this node, its peers, and those of the last record that have not been silent for long.
func (n *Node) members() []member {
	byName := map[string]member{}
	for _, m := range n.record.knownMembers() {
		if n.now.Sub(max(n.heartbeats.lastHeard[m.Node], n.started)) < forgetMemberAfter {
			byName[m.Node] = m
		}
	}
	for name, p := range n.heartbeats.peers {
		byName[name] = member{Node: name, Format: p.Format, Keys: p.Keys}
	}
	byName[n.Name] = n.ownMember()
	return slices.SortedFunc(maps.Values(byName), func(a, b member) int { return strings.Compare(a.Node, b.Node) })
}

// knownMembers takes all the nodes that an older release has recorded for older ones, until they say otherwise.
func (r *epochRecord) knownMembers() []member {
	if len(r.Members) > 0 || r.seq == 0 {
		return r.Members
	}
	members := []member{{Node: r.Node}}
	for _, name := range r.Standbys {
		members = append(members, member{Node: name})
	}
	return members
}

// chooseKey returns this node's newest key that all members hold, and never goes back to an older one.
func (n *Node) chooseKey(members []member) *keyring.ID {
	present := n.record.Key
	if present == nil && (n.Keys == nil || !n.Keys.Given()) {
		return nil
	}
	for _, id := range slices.Backward(n.heldKeys()) {
		if present != nil && id == *present {
			break
		}
		if len(lacking(members, id)) == 0 {
			return &id
		}
	}
	return present
}

func lacking(members []member, id keyring.ID) (names []string) {
	for _, m := range members {
		if !m.holds(id) {
			names = append(names, m.Node)
		}
	}
	return names
}

// membersChanged reports whether the last record no longer says what the members can read.
func (n *Node) membersChanged() bool {
	members := n.members()
	return !slices.Equal(members, n.record.Members) || n.chooseKey(members) != n.record.Key
}

// checkKeys keeps a standby from going on towards a takeover after which it could not read the journal.
func (n *Node) checkKeys() error {
	if n.Keys == nil {
		return nil
	}
	return n.Keys.Check(n.record.agreement().Key)
}

// logAgreement tells the operator what the shard is waiting for, each time that changes.
func (n *Node) logAgreement() {
	if n.agreementLogged == n.record.seq {
		return
	}
	n.agreementLogged = n.record.seq
	var older []string
	for _, m := range n.record.Members {
		if m.Format < journal.Format {
			older = append(older, m.Node)
		}
	}
	agreed := n.record.agreement()
	if agreed.Format < journal.Format {
		n.Logger.Info("the journal keeps to the older format until these nodes are upgraded", "nodes", older)
	}
	if agreed.Key != n.keyLogged {
		n.keyLogged = agreed.Key
		n.Logger.Info("the shard encrypts", "key", agreed.Key)
	}
	held := n.heldKeys()
	if len(held) == 0 || n.record.Key == nil && !n.Keys.Given() {
		return
	}
	if newest := held[len(held)-1]; newest != agreed.Key {
		n.Logger.Warn("the newest encryption key is not used until these nodes hold it too",
			"key", newest, "nodes", lacking(n.record.Members, newest))
	}
}

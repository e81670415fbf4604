package route

import (
	"net/netip"
	"slices"
)

type (
	peerKey struct {
		port   uint16
		remote netip.AddrPort
	}
	hostKey struct {
		port uint16
		ip   netip.Addr
	}
)

func (r *Route) hostKey() hostKey { return hostKey{r.Port, r.Host()} }

// behindNAT is the one route that latches once from some IP on some port.
type behindNAT[T any] struct {
	owner             T
	latched, upstream bool
}

// Table maps routes to their owners.
type Table[T any] struct {
	peers  map[peerKey]T
	natted map[hostKey]behindNAT[T]
	hosts  map[hostKey]int // how many routes have that IP on that port
	paths  map[string]T    // by pathID

	candidates map[hostKey][]candidate[T]
	departed   departures

	// AddressConflict says that a route has taken the place of another, so that the table must be rebuilt.
	AddressConflict bool
}

// NewTable returns a table with room for about so many routes.
func NewTable[T any](routes int) *Table[T] {
	return &Table[T]{
		peers:  make(map[peerKey]T, routes),
		natted: map[hostKey]behindNAT[T]{},
		hosts:  map[hostKey]int{},
		paths:  map[string]T{},

		candidates: map[hostKey][]candidate[T]{},
	}
}

// Find returns the owner of the route that a datagram came by: one with that very source,
// or else one that is still to be latched once from that IP.
func (t *Table[T]) Find(port uint16, from netip.AddrPort) (owner T, found bool) {
	if known, found := t.peers[peerKey{port, from}]; found {
		return known, true
	}
	candidate, found := t.natted[hostKey{port, from.Addr()}]
	if !found || candidate.latched {
		return owner, false
	}
	return candidate.owner, true
}

// FindPath returns the owner of the MSRP path that has that session id.
func (t *Table[T]) FindPath(id string) (owner T, found bool) {
	owner, found = t.paths[id]
	return owner, found
}

// Add enters a route, which must stay as it is until it is removed.
func (t *Table[T]) Add(r *Route, owner T) {
	if r.Path != "" {
		t.paths[pathID(r.Path)] = owner
		return
	}
	for _, host := range r.hosts() {
		t.hosts[host]++
		if r.Learner != nil {
			t.candidates[host] = append(t.candidates[host], candidate[T]{r, owner})
		}
	}
	if r.latchesOnce() {
		_, taken := t.natted[r.hostKey()]
		t.AddressConflict = t.AddressConflict || taken
		t.natted[r.hostKey()] = behindNAT[T]{owner, r.Source.IsValid(), r.IsUpstream()}
	}
	for _, peer := range r.peers() {
		_, taken := t.peers[peer]
		t.AddressConflict = t.AddressConflict || taken
		t.peers[peer] = owner
	}
}

// Remove takes out a route that was added.
func (t *Table[T]) Remove(r *Route) {
	if r.Path != "" {
		delete(t.paths, pathID(r.Path))
		return
	}
	for _, host := range r.hosts() {
		if r.Learner != nil {
			isThis := func(c candidate[T]) bool { return c.route == r }
			t.candidates[host] = slices.DeleteFunc(t.candidates[host], isThis)
		}
		t.hosts[host]--
		if t.hosts[host] == 0 {
			delete(t.hosts, host)
			delete(t.candidates, host)
		}
	}
	if r.latchesOnce() {
		delete(t.natted, r.hostKey())
	}
	for _, peer := range r.peers() {
		delete(t.peers, peer)
	}
}

// Len returns how many addresses are known to be some route's.
func (t *Table[T]) Len() int { return len(t.peers) }

// Within reports whether every route's port is one of those.
func (t *Table[T]) Within(ports Ports) bool {
	for host := range t.hosts {
		if !ports.Contains(host.port) {
			return false
		}
	}
	return true
}

// admits reports whether r could be told apart from the routes that are there. One that latches once
// must have its IP to itself on its port. But all upstream legs lead to one host, so a leg that is
// still to be latched shares its port with addresses that are known.
func (t *Table[T]) admits(r *Route) bool {
	_, hasNatted := t.natted[r.hostKey()]
	switch {
	case r.Bridged && r.Remote.Port() == r.Port: // its two ends would be one
		return false
	case r.latchesOnce() && r.IsUpstream():
		return !hasNatted
	case r.latchesOnce():
		return t.hosts[r.hostKey()] == 0
	}
	return !slices.ContainsFunc(r.peers(), t.isTaken) && !slices.ContainsFunc(r.hosts(), t.isReserved)
}

func (t *Table[T]) isTaken(peer peerKey) bool {
	_, taken := t.peers[peer]
	return taken
}

func (t *Table[T]) isReserved(host hostKey) bool {
	natted, found := t.natted[host]
	return found && !natted.upstream
}

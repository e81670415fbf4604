package settings

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// asymmetricPeers are the users and proxies whose phones do not listen on the ports that they send from.
type asymmetricPeers struct {
	users    map[string]bool // by uri.Key
	networks []netip.Prefix
}

func parseAsymmetric(entries []string) (asymmetricPeers, error) {
	peers := asymmetricPeers{users: map[string]bool{}}
	for i, text := range entries {
		if network, err := parseNetwork(text); err == nil {
			peers.networks = append(peers.networks, network)
			continue
		}
		if _, err := stack.ParseURI(text); err != nil {
			field := fmt.Sprintf("sip.asymmetric[%d]", i)
			return peers, invalid(field, "%.80q is not a user's URI, an IP address or a network", text)
		}
		peers.users[uri.Key(text)] = true
	}
	return peers, nil
}

// IsAsymmetric reports whether a user who calls from an address must be sent its media where its SDP says,
// wherever its own packets come from.
func (d *Directory) IsAsymmetric(user string, from netip.Addr) bool {
	return d.asymmetric.users[uri.Key(user)] ||
		slices.ContainsFunc(d.asymmetric.networks, func(network netip.Prefix) bool { return network.Contains(from) })
}

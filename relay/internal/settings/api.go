package settings

import (
	"net"
	"net/netip"
	"strings"
)

// APIListener is where and how the API is served.
type APIListener struct {
	Address string
	TLS     bool
	// Exposed says that tokens will cross a network in the clear, as the operator has asked.
	Exposed bool
}

// APIListener parses the api setting. Without a scheme, loopback is served in the clear and all else with TLS.
func (s *Settings) APIListener() (l APIListener, err error) {
	scheme, address, explicit := strings.Cut(strings.TrimSuffix(s.API, "/"), "://")
	if scheme = strings.ToLower(scheme); !explicit {
		scheme, address = "", s.API
	}
	if err := CheckListener("api", address); err != nil {
		return l, err
	}
	host, _, _ := net.SplitHostPort(address)
	ip, _ := netip.ParseAddr(host)
	loopback := ip.IsLoopback() || strings.EqualFold(host, "localhost")
	l = APIListener{Address: address, TLS: scheme == "https" || !explicit && !loopback, Exposed: scheme == "http" && !loopback}
	switch {
	case explicit && scheme != "http" && scheme != "https":
		return l, invalid("api", "%.80q must begin with https:// or http://, or with neither", s.API)
	case !l.TLS || s.TLS != TLS{}:
		return l, nil
	case explicit:
		return l, invalid("api", "https needs tls.cert and tls.key in the settings file")
	}
	return l, invalid("api", "off loopback, tokens would cross the network in the clear; set tls.cert and tls.key in the settings file, or write http://%s to allow that", address)
}

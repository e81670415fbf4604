package settings

import (
	"cmp"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

// Cluster holds the settings that matter only with NATS.
type Cluster struct {
	Timeout controller.Duration `json:"timeout"` // of silence, after which a standby takes over
	Keep    controller.Duration `json:"keep"`    // how long the stream holds a batch

	Floating  string `json:"floating"`
	Interface string `json:"interface"`
	Hook      string `json:"hook"`

	Credentials string `json:"credentials"`
	NKey        string `json:"nkey"`
	CA          string `json:"ca"`
	Cert        string `json:"cert"`
	Key         string `json:"key"`
}

// A shard's name is part of a stream's name, and so of a folder's, and one token of a subject.
var shardName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

func (s *Settings) completeCluster() error {
	c := &s.Cluster
	if s.NATS == "" {
		switch {
		case s.Shard != "":
			return invalid("shard", "needs nats")
		case c.Floating != "" || c.Hook != "":
			return invalid("nats", "is needed for a floating address or a hook")
		}
		return nil
	}
	s.Shard, s.Media = cmp.Or(s.Shard, "main"), cmp.Or(s.Media, c.Floating)
	c.Timeout, c.Keep = cmp.Or(c.Timeout, controller.Duration(failover.DefaultTimeout)), cmp.Or(c.Keep, controller.Duration(10*time.Minute))
	switch {
	case !shardName.MatchString(s.Shard):
		return invalid("shard", "%.80q must be 1 to 64 letters, digits, - or _", s.Shard)
	case c.Timeout.Value() < 60*time.Millisecond || c.Timeout.Value() > time.Minute:
		return invalid("cluster.timeout", "must be from 60ms to 1m")
	case c.Keep.Value() < time.Second:
		return invalid("cluster.keep", "must be 1s or more")
	case (c.Cert == "") != (c.Key == ""):
		return invalid("cluster", "needs both cert and key, or neither")
	case c.Credentials != "" && c.NKey != "":
		return invalid("cluster", "takes credentials or nkey, not both")
	}
	_, serversErr := s.Servers()
	_, floatingErr := s.Floating()
	_, accessErr := c.Access()
	return cmp.Or(serversErr, floatingErr, accessErr)
}

// Access returns the credentials and TLS for NATS. It tries each file now, since nats.go reads some
// only when a server answers, and then does not say which one is wrong.
func (c *Cluster) Access() (options []nats.Option, err error) {
	for _, file := range []struct {
		field, path string
		load        func(path string) (nats.Option, error)
	}{
		{"cluster.nkey", c.NKey, nats.NkeyOptionFromSeed},
		{"cluster.credentials", c.Credentials, func(path string) (nats.Option, error) {
			_, err := nats.NkeyOptionFromSeed(path)
			return nats.UserCredentials(path), err
		}},
		{"cluster.ca", c.CA, func(path string) (nats.Option, error) { return nats.RootCAs(path), nil }},
		{"cluster.cert", c.Cert, func(path string) (nats.Option, error) { return nats.ClientCert(path, c.Key), nil }},
	} {
		if file.path == "" {
			continue
		}
		option, err := file.load(file.path)
		if err == nil {
			err = option(new(nats.Options))
		}
		if err != nil {
			return nil, invalid(file.field, "%s cannot be used: %v", file.path, err)
		}
		options = append(options, option)
	}
	return options, nil
}

// Servers parses the nats setting. An error does not repeat the URL, which may hold a password.
func (s *Settings) Servers() (servers []*url.URL, err error) {
	for i, text := range strings.Split(s.NATS, ",") {
		if text = strings.TrimSpace(text); !strings.Contains(text, "://") {
			text = "nats://" + text
		}
		server, err := url.Parse(text)
		if err != nil || server.Hostname() == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, server.Scheme) {
			return nil, invalid("nats", "entry %d is not a URL such as nats://192.0.2.1:4222", i+1)
		}
		if slices.ContainsFunc(servers, func(u *url.URL) bool { return u.Host == server.Host }) {
			return nil, invalid("nats", "names %s twice", server.Host)
		}
		servers = append(servers, server)
	}
	return servers, nil
}

// Floating returns the addresses that move with the active role.
func (s *Settings) Floating() ([]netip.Addr, error) {
	floating, err := parseIPs("floating", s.Cluster.Floating)
	if err != nil {
		return nil, err
	}
	bound, _ := parseIPs("media", s.Media) // Addresses reports that error
	for _, ip := range floating {
		if ip.IsUnspecified() || ip.IsLoopback() {
			return nil, invalid("floating", "%v cannot move between hosts", ip)
		}
		if !slices.Contains(bound, ip) {
			return nil, invalid("media", "must hold the floating address %v, or be left out", ip)
		}
	}
	return floating, nil
}

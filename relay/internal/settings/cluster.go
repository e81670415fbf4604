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
)

// Cluster holds the settings that matter only with NATS. It is zero for a relay that runs alone.
type Cluster struct {
	Servers []*url.URL
	Access  []nats.Option // credentials and TLS
	Shard   string
	Timeout time.Duration // of silence, after which a standby takes over
	Keep    time.Duration // how long the stream holds a batch

	Floating  []netip.Addr // the addresses that move with the active role
	Interface string
	Hook      string
}

// Enabled reports whether the relay is one of a cluster.
func (c *Cluster) Enabled() bool { return len(c.Servers) > 0 }

type clusterSection struct {
	Timeout controller.Duration `json:"timeout"`
	Keep    controller.Duration `json:"keep"`

	Floating  string `json:"floating"`
	Interface string `json:"interface"`
	Hook      string `json:"hook"`

	Credentials string `json:"credentials"`
	NKey        string `json:"nkey"`
	CA          string `json:"ca"`
	Cert        string `json:"cert"`
	Key         string `json:"key"`
}

const (
	defaultShard   = "main"
	defaultTimeout = controller.Duration(300 * time.Millisecond)
	defaultKeep    = controller.Duration(10 * time.Minute)
)

// A shard's name is part of a stream's name, and so of a folder's, and one token of a subject.
var shardName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

func (f *file) parseCluster() (c Cluster, err error) {
	section := &f.Cluster
	if f.NATS == "" {
		switch {
		case f.Shard != "":
			return c, invalid("shard", "needs nats")
		case section.Floating != "" || section.Hook != "":
			return c, invalid("nats", "is needed for a floating address or a hook")
		}
		return c, nil
	}
	c = Cluster{
		Shard:     cmp.Or(f.Shard, defaultShard),
		Timeout:   cmp.Or(section.Timeout, defaultTimeout).Value(),
		Keep:      cmp.Or(section.Keep, defaultKeep).Value(),
		Interface: section.Interface,
		Hook:      section.Hook,
	}
	switch {
	case !shardName.MatchString(c.Shard):
		return c, invalid("shard", "%.80q must be 1 to 64 letters, digits, - or _", c.Shard)
	case c.Timeout < 60*time.Millisecond || c.Timeout > time.Minute:
		return c, invalid("cluster.timeout", "must be from 60ms to 1m")
	case c.Keep < time.Second:
		return c, invalid("cluster.keep", "must be 1s or more")
	case (section.Cert == "") != (section.Key == ""):
		return c, invalid("cluster", "needs both cert and key, or neither")
	case section.Credentials != "" && section.NKey != "":
		return c, invalid("cluster", "takes credentials or nkey, not both")
	}
	c.Servers, err = parseServers(f.NATS)
	if err != nil {
		return c, err
	}
	c.Floating, err = parseFloating(section.Floating)
	if err != nil {
		return c, err
	}
	c.Access, err = section.loadAccess()
	return c, err
}

// parseServers reads the nats setting. An error does not repeat the URL, which may hold a password.
func parseServers(list string) (servers []*url.URL, err error) {
	schemes := []string{"nats", "tls", "ws", "wss"}
	for i, text := range strings.Split(list, ",") {
		text = strings.TrimSpace(text)
		if !strings.Contains(text, "://") {
			text = "nats://" + text
		}
		server, err := url.Parse(text)
		if err != nil || server.Hostname() == "" || !slices.Contains(schemes, server.Scheme) {
			return nil, invalid("nats", "entry %d is not a URL such as nats://192.0.2.1:4222", i+1)
		}
		if slices.ContainsFunc(servers, func(u *url.URL) bool { return u.Host == server.Host }) {
			return nil, invalid("nats", "names %s twice", server.Host)
		}
		servers = append(servers, server)
	}
	return servers, nil
}

func parseFloating(list string) ([]netip.Addr, error) {
	ips, err := parseIPs("floating", list)
	if err != nil {
		return nil, err
	}
	for _, ip := range ips {
		if ip.IsUnspecified() || ip.IsLoopback() {
			return nil, invalid("floating", "%v cannot move between hosts", ip)
		}
	}
	return ips, nil
}

// loadAccess returns the credentials and TLS for NATS. It tries each file now, since nats.go reads some
// only when a server answers, and then does not say which one is wrong.
func (c *clusterSection) loadAccess() (options []nats.Option, err error) {
	credentials := func(path string) (nats.Option, error) {
		_, err := nats.NkeyOptionFromSeed(path)
		return nats.UserCredentials(path), err
	}
	for _, source := range []struct {
		field, path string
		load        func(path string) (nats.Option, error)
	}{
		{"cluster.nkey", c.NKey, nats.NkeyOptionFromSeed},
		{"cluster.credentials", c.Credentials, credentials},
		{"cluster.ca", c.CA, func(path string) (nats.Option, error) { return nats.RootCAs(path), nil }},
		{"cluster.cert", c.Cert, func(path string) (nats.Option, error) { return nats.ClientCert(path, c.Key), nil }},
	} {
		if source.path == "" {
			continue
		}
		option, err := source.load(source.path)
		if err == nil {
			err = option(new(nats.Options))
		}
		if err != nil {
			return nil, invalid(source.field, "%s cannot be used: %v", source.path, err)
		}
		options = append(options, option)
	}
	return options, nil
}

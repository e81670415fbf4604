package msrp

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"
)

const defaultPort = "2855"

// URI is one hop of a path (section 6).
type URI struct {
	Secure    bool   // msrps, which runs over TLS
	Address   string // host:port
	SessionID string
}

// NewPath returns a path at host:port whose session id holds 130 random bits (section 14.1 asks for 80).
func NewPath(address string, secure bool) string {
	scheme := "msrp"
	if secure {
		scheme = "msrps"
	}
	return scheme + "://" + address + "/" + rand.Text() + ";tcp"
}

// ParsePath returns the first hop of a path.
func ParsePath(path string) (URI, error) {
	scheme, rest, _ := strings.Cut(firstHop(path), "://")
	rest, parameters, _ := strings.Cut(rest, ";")
	transport, _, _ := strings.Cut(parameters, ";")
	authority, id, _ := strings.Cut(rest, "/")
	secure := strings.EqualFold(scheme, "msrps")
	known := (secure || strings.EqualFold(scheme, "msrp")) && strings.EqualFold(transport, "tcp")
	host, err := url.Parse("//" + authority)
	if err != nil || host.Hostname() == "" || !known || !isPath(path) {
		return URI{}, fmt.Errorf("%.80q is not an MSRP path such as msrp://192.0.2.1:2855/abc123;tcp", path)
	}
	return URI{secure, net.JoinHostPort(host.Hostname(), cmp.Or(host.Port(), defaultPort)), id}, nil
}

// probeEvery is the TCP keep-alive interval. A relay whose host has died closes nothing, so the loss shows
// only when its successor answers a probe with a reset. That must come well before the successor gives up
// on a recipient that is not connected.
const probeEvery = 3 * time.Second

// Dial connects to the first hop of a path. An msrps path is verified by config, or by the
// system's roots if that is nil.
func Dial(ctx context.Context, path string, config *tls.Config) (net.Conn, error) {
	uri, err := ParsePath(path)
	if err != nil {
		return nil, err
	}
	return uri.DialHost(ctx, "", config)
}

// DialHost connects to the URI's port at an IP, or at its own host if ip is empty. TLS verifies its own host.
func (uri URI) DialHost(ctx context.Context, ip string, config *tls.Config) (net.Conn, error) {
	host, port, err := net.SplitHostPort(uri.Address)
	if err != nil {
		return nil, err
	}
	address := net.JoinHostPort(cmp.Or(ip, host), port)
	dialer := &net.Dialer{KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: probeEvery, Interval: probeEvery}}
	if !uri.Secure {
		return dialer.DialContext(ctx, "tcp", address)
	}
	config = cmp.Or(config, new(tls.Config)).Clone()
	config.ServerName = cmp.Or(config.ServerName, host)
	return (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext(ctx, "tcp", address)
}

// Drop closes a connection at once. Closing a TLS connection the usual way writes to it first,
// which can block on a peer that has stopped reading.
func Drop(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	conn.Close()
}

func firstHop(path string) string {
	hop, _, _ := strings.Cut(path, " ")
	return hop
}

func isPath(s string) bool { return s != "" && isText(s) }

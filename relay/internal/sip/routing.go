package sip

import (
	"context"
	"time"

	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file decides where the requests within a dialog are sent.

const lookupTime = 2 * time.Second

// flow returns the way to the peer. One that has lost its connection may have registered over another.
func (s *Server) flow(d *dialog) stack.Flow {
	if next, bypasses := s.pastProxy(d); bypasses {
		return next
	}
	if s.stack.Connected(d.Flow) {
		return d.Flow
	}
	for _, b := range s.registrar.bindingsOf(d.Peer.URI) {
		if b.Flow.Transport == d.Flow.Transport && b.Flow.IP() == d.Flow.IP() && s.stack.Connected(b.Flow) {
			return b.Flow
		}
	}
	return d.Flow
}

// pastProxy returns the way to a dialog's next hop, if the proxy that set it up has not stayed on its route
// (RFC 3261, 12.2.1.1). Only a trusted proxy is bypassed: anyone can add a Via, and could then have the relay send
// to any host.
func (s *Server) pastProxy(d *dialog) (next stack.Flow, bypasses bool) {
	directory := s.Directory()
	proxy := d.Flow
	if !proxy.Relayed || !d.Peer.Proxied && !directory.Trusts(proxy.IP()) {
		return next, false
	}
	hop := d.NextHop()
	if len(d.Routes) > 0 && !stack.IsIP(hop.Host) { // a name is most likely the proxy's own
		return next, false
	}
	ctx, cancel := context.WithTimeout(s.ctx, lookupTime)
	defer cancel()
	next, err := stack.Resolve(ctx, hop)
	switch {
	case err != nil:
		return next, false
	case len(d.Routes) > 0 && !directory.Trusts(next.IP()): // the proxy's own public address, perhaps
		return next, false
	case next.IP() == proxy.IP() && (len(d.Routes) > 0 || proxy.Transport != stack.UDP):
		return next, false
	case proxy.Transport == stack.TLS && next.Transport != stack.TLS: // what began encrypted stays so
		return next, false
	case isPrivate(next.IP()) && !isPrivate(proxy.IP()): // it is behind NAT, where only the proxy reaches it
		return next, false
	}
	if next.IP() == proxy.IP() {
		next.Local = proxy.Local
	}
	return next, true
}

package cluster

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

const (
	linkPollEvery = 250 * time.Millisecond
	// A link must stay as it is for this many polls to count, so that one which flaps does not move the role about.
	linkDownAfter = 2
	linkUpAfter   = 8
)

// mediaInterfaces names the interfaces that voice goes through: those of the floating addresses and of the addresses
// that media is bound to or advertised on, and the one that the settings name. They are found once, at the start,
// since an interface that is down may have lost its addresses.
func (m *Member) mediaInterfaces() ([]string, error) {
	names, err := m.floating.Interfaces()
	if err != nil {
		return nil, err
	}
	all, _ := net.Interfaces() // where they cannot be listed, none is watched
	media := slices.Concat(m.Settings.Addresses.Bound, m.Settings.Addresses.Advertised)
	for _, each := range all {
		if each.Name == m.Settings.Cluster.Interface || holdsAny(each, media) {
			names = append(names, each.Name)
		}
	}
	if named := m.Settings.Cluster.Interface; named != "" && !slices.Contains(names, named) {
		m.Logger.Warn("cluster.interface names no interface of this host, so that link is not watched", "name", named)
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

func holdsAny(link net.Interface, ips []netip.Addr) bool {
	addresses, _ := link.Addrs() // likewise
	return slices.ContainsFunc(addresses, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && !prefix.Addr().IsLoopback() && slices.Contains(ips, prefix.Addr())
	})
}

// checkLinks returns an error if one of the interfaces is gone, is switched off or has no carrier.
func checkLinks(names []string) error {
	all, err := net.Interfaces()
	if err != nil {
		return nil //nolint:nilerr // as when the process is out of files, which says nothing of the link
	}
	for _, name := range names {
		running := func(link net.Interface) bool { return link.Name == name && link.Flags&net.FlagRunning != 0 }
		if !slices.ContainsFunc(all, running) {
			return fmt.Errorf("its media link %s is down", name)
		}
	}
	return nil
}

// steadyLink smooths the results of checkLinks.
type steadyLink struct {
	fault    error
	contrary int // polls in a row that have said otherwise
}

func (l *steadyLink) observe(fault error) {
	if (fault == nil) == (l.fault == nil) {
		*l = steadyLink{fault: fault}
		return
	}
	l.contrary++
	if fault != nil && l.contrary >= linkDownAfter || l.contrary >= linkUpAfter {
		*l = steadyLink{fault: fault}
	}
}

// watchLinks keeps linkFault up to date.
func (m *Member) watchLinks() {
	if len(m.mediaLinks) == 0 {
		return
	}
	link := steadyLink{fault: checkLinks(m.mediaLinks)}
	poll := time.Tick(linkPollEvery)
	for {
		m.linkFault.Store(new(link.fault))
		select {
		case <-m.ctx.Done():
			return
		case <-poll:
		}
		link.observe(checkLinks(m.mediaLinks))
	}
}

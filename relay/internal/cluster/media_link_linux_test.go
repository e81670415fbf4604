package cluster_test

import (
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// plugIn adds an interface, and returns the far end of its cable.
func plugIn(t *testing.T, name string) netlink.Link {
	attributes := netlink.LinkAttrs{Name: name, Flags: net.FlagUp}
	relaytest.Must(t, netlink.LinkAdd(&netlink.Veth{LinkAttrs: attributes, PeerName: name + "-far"}))
	far, err := netlink.LinkByName(name + "-far")
	relaytest.Must(t, err)
	relaytest.Must(t, netlink.LinkSetUp(far))
	return far
}

func TestRoleGoesWhereTheMediaLinkIsUp(t *testing.T) {
	t.Parallel()
	if !relaytest.InOwnNamespace(t, syscall.CLONE_NEWNET) {
		return
	}
	relaytest.Must(t, netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}))
	cableOfA, cableOfB := plugIn(t, "eth-a"), plugIn(t, "eth-b")
	c := relaytest.StartCluster(t, 1)
	a := c.Relay("a", relaytest.LongTimeout+", interface: eth-a").Start()
	b := c.Relay("b", relaytest.LongTimeout+", interface: eth-b").Launch()
	relaytest.AwaitActive(a, b)

	relaytest.Must(t, netlink.LinkSetDown(cableOfA))
	b.Await("/readyz")
	relaytest.Must(t, netlink.LinkSetDown(cableOfB))
	relaytest.Eventually(t, "b says that its link is down", func() bool {
		status, reason := b.CallAs("", http.MethodGet, "/readyz", "")
		return status == http.StatusServiceUnavailable && strings.Contains(reason, "eth-b is down")
	})
	b.Open(`{"id": "still-active"}`)
	relaytest.Must(t, netlink.LinkSetUp(cableOfA))
	a.Await("/readyz")
}

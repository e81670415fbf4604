package cluster_test

import (
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

var floatingIPs = []string{"192.0.2.10", "2001:db8::10"}

// threeHosts is the set-up of docs/failover.md. The test's own namespace is the third host, the switch and the
// handsets.
type threeHosts struct {
	*relaytest.Cluster
	lan    *relaytest.LAN
	hosts  []*relaytest.Host
	relays []*relaytest.Relay // the first is active
}

// startThreeHosts returns nil once it has run the calling test to its end, in a namespace of its own.
func startThreeHosts(t *testing.T) *threeHosts {
	t.Parallel()
	if !relaytest.InOwnNetwork(t) {
		return nil
	}
	lan := relaytest.NewLAN(t, 3)
	hosts := []*relaytest.Host{lan.NewHost(1), lan.NewHost(2)}
	c := relaytest.NewCluster(t, 0)
	for n := 1; n <= 3; n++ {
		s := relaytest.NewNATS(t, fmt.Sprint("host-", n), fmt.Sprintf("192.0.2.%d:4222", n))
		s.Args = append(s.Args, "--cluster", fmt.Sprintf("192.0.2.%d:6222", n))
		s.Args = append(s.Args, "--routes", "192.0.2.1:6222,192.0.2.2:6222,192.0.2.3:6222")
		c.Servers = append(c.Servers, s)
	}
	var relays []*relaytest.Relay
	for i, h := range hosts {
		api := fmt.Sprintf("http://192.0.2.%d:7700", i+1)
		r := c.Relay(c.Servers[i].Name, relaytest.LongTimeout, "--api", api, "--media", strings.Join(floatingIPs, ","),
			"--floating", strings.Join(floatingIPs, ","))
		r.URL = api
		relays = append(relays, r)
		h.Within(func() { c.Servers[i].Start() })
	}
	c.Servers[2].Start()
	hosts[0].Within(func() { relays[0].Start() })
	hosts[1].Within(func() { relays[1].Launch() })
	relaytest.AwaitActive(relays...)
	return &threeHosts{c, lan, hosts, relays}
}

func TestRecipientsOfMessagesFollowTheFloatingAddress(t *testing.T) {
	c := startThreeHosts(t)
	if c == nil {
		return
	}
	a, b := c.relays[0], c.relays[1]
	bob := a.StartHandset("bob", "--open", "--api", a.URL+","+b.URL)
	carol := &relaytest.Messenger{Peer: relaytest.NewPeer(t, "carol", "192.0.2.3")}
	carol.Join(a, "s", relaytest.OwnPath("carol"))
	carol.Connect()
	relaytest.Must(t, carol.Conn.(*net.TCPConn).SetKeepAlive(false)) // so only the relay can tell her
	relaytest.Talkstick(t, "handover", "--api", a.URL).Succeeds(t)
	carol.IsDisconnected()
	relaytest.AwaitActive(a, b).Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/carol", "")
	b.RunHandset("alice", "--text", "after a handover").Succeeds(t)
	b.Signal(syscall.SIGSTOP) // and so closes nothing
	a.Await("/readyz")
	a.RunHandset("alice", "--text", "after a takeover").Succeeds(t)
	b.Signal(syscall.SIGCONT)
	relaytest.Must(t, bob.Stop())
	relaytest.Contains(t, bob.Stdout.String(), "after a handover", "after a takeover")
}

func TestFloatingAddressMovesBetweenNetworkNamespaces(t *testing.T) {
	c := startThreeHosts(t)
	if c == nil {
		return
	}
	lan := c.lan
	hosts := c.hosts
	relays := c.relays
	relays[0].Open(relaytest.UntimedSession)
	alice := relaytest.NewPeer(t, "alice", "192.0.2.3").Join(relays[0], "s")
	bob := relaytest.NewPeer(t, "bob", "2001:db8::3").Join(relays[0], "s")
	relaytest.Contains(t, alice.Server.RTP+" "+bob.Server.RTP, floatingIPs...)
	alice.TakeFloor()
	bob.Send(mbcp.Request{})
	bob.Expect("deny")
	relaytest.Eventually(t, "the stream is led from another host", func() bool { return c.Leader() != c.Servers[0] })

	relays[0].Kill()
	c.Servers[0].Kill()
	alice.Expect("granted")
	for _, ip := range floatingIPs { // the handsets have sent nothing since, so only an announcement can do this
		relaytest.Eventually(t, "the neighbours know where "+ip+" has gone", func() bool {
			return neighbour(t, lan, ip) == hosts[1].MAC.String()
		})
	}
	alice.Talk(1, 2)
	bob.Hears(alice, 1, 2)
	bob.Send(mbcp.Request{})
	bob.Expect("deny")
	relaytest.Eventually(t, "the dead relay's addresses have expired", func() bool {
		return !slices.ContainsFunc(floatingIPs, hosts[0].Has)
	})
	relaytest.Eventually(t, "the stream's leader has left the new active host", func() bool {
		return c.Leader() == c.Servers[2]
	})
	relaytest.Must(t, relays[1].Stop())
	if slices.ContainsFunc(floatingIPs, hosts[1].Has) {
		t.Error("a clean stop leaves the address behind")
	}
}

func neighbour(t *testing.T, lan *relaytest.LAN, ip string) (mac string) {
	neighbours, err := netlink.NeighList(lan.Index, netlink.FAMILY_ALL)
	relaytest.Must(t, err)
	for _, n := range neighbours {
		if n.IP.String() == ip {
			return n.HardwareAddr.String()
		}
	}
	return ""
}

package cluster_test

import (
	"fmt"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

var floatingIPs = []string{"192.0.2.10", "2001:db8::10"}

// threeHosts is the set-up of docs/failover.md. The test's own namespace is the third host, the switch and the
// handsets.
type threeHosts struct {
	*relaytest.Cluster
	lan    *netlink.Bridge
	hosts  []*host
	relays []*relaytest.Relay // the first is active
}

// startThreeHosts returns nil once it has run the calling test to its end, in a namespace of its own.
func startThreeHosts(t *testing.T) *threeHosts {
	t.Parallel()
	if !relaytest.InOwnNamespace(t, syscall.CLONE_NEWNET) {
		return nil
	}
	lan := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "lan", HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 3}}}
	relaytest.Must(t, netlink.LinkAdd(lan))
	bringUp(t, "lan", 3)
	hosts := []*host{newHost(t, lan, 1), newHost(t, lan, 2)}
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
		h.within(func() { c.Servers[i].Start() })
	}
	c.Servers[2].Start()
	hosts[0].within(func() { relays[0].Start() })
	hosts[1].within(func() { relays[1].Launch() })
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
			return neighbour(t, lan, ip) == hosts[1].mac.String()
		})
	}
	alice.Talk(1, 2)
	bob.Hears(alice, 1, 2)
	bob.Send(mbcp.Request{})
	bob.Expect("deny")
	relaytest.Eventually(t, "the dead relay's addresses have expired", func() bool {
		return !slices.ContainsFunc(floatingIPs, hosts[0].has)
	})
	relaytest.Eventually(t, "the stream's leader has left the new active host", func() bool {
		return c.Leader() == c.Servers[2]
	})
	relaytest.Must(t, relays[1].Stop())
	if slices.ContainsFunc(floatingIPs, hosts[1].has) {
		t.Error("a clean stop leaves the address behind")
	}
}

// host is a network namespace with one interface on the bridge.
type host struct {
	t         *testing.T
	namespace netns.NsHandle
	mac       net.HardwareAddr
}

func newHost(t *testing.T, lan *netlink.Bridge, n int) *host {
	h := &host{t: t, mac: net.HardwareAddr{2, 0, 0, 0, 0, byte(n)}}
	onThread(t, func() {
		var err error
		h.namespace, err = netns.New()
		relaytest.Must(t, err)
	})
	t.Cleanup(func() { h.namespace.Close() })
	relaytest.Must(t, netlink.LinkAdd(&netlink.Veth{
		LinkAttrs: netlink.LinkAttrs{Name: fmt.Sprint("port", n), MasterIndex: lan.Index, Flags: net.FlagUp},
		PeerName:  "eth0", PeerHardwareAddr: h.mac, PeerNamespace: netlink.NsFd(h.namespace),
	}))
	h.within(func() { bringUp(t, "eth0", n) })
	return h
}

// onThread puts the thread back in its own namespace afterwards. It must live on, since its children die with it.
func onThread(t *testing.T, do func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := netns.Get()
	relaytest.Must(t, err)
	defer home.Close()
	defer func() { relaytest.Must(t, netns.Set(home)) }()
	do()
}

func (h *host) within(do func()) {
	onThread(h.t, func() {
		relaytest.Must(h.t, netns.Set(h.namespace))
		do()
	})
}

func (h *host) has(ip string) (found bool) {
	h.within(func() {
		addresses, _ := netlink.AddrList(nil, netlink.FAMILY_ALL) // a list that was changing is asked for again
		found = slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return a.IP.String() == ip })
	})
	return found
}

func bringUp(t *testing.T, name string, n int) {
	link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: name}}
	relaytest.Must(t, netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}))
	relaytest.Must(t, netlink.LinkSetUp(link))
	for _, network := range []string{"192.0.2.%d/24", "2001:db8::%d/64"} {
		address, err := netlink.ParseAddr(fmt.Sprintf(network, n))
		relaytest.Must(t, err)
		address.Flags = syscall.IFA_F_NODAD
		relaytest.Must(t, netlink.AddrAdd(link, address))
	}
}

func neighbour(t *testing.T, lan *netlink.Bridge, ip string) (mac string) {
	neighbours, err := netlink.NeighList(lan.Index, netlink.FAMILY_ALL)
	relaytest.Must(t, err)
	for _, n := range neighbours {
		if n.IP.String() == ip {
			return n.HardwareAddr.String()
		}
	}
	return ""
}

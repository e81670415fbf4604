package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/talkstick/talkstick/controller/mbcp"
)

const inOwnNamespace = "TALKSTICK_TEST_NETWORK"

var floating = []string{"192.0.2.10", "2001:db8::10"}

// threeHosts is the set-up of docs/failover.md. The test's own namespace is the third host, the switch and the handsets.
type threeHosts struct {
	*testCluster
	lan    *netlink.Bridge
	hosts  []*host
	relays []*testRelay // the first is active
}

// startThreeHosts returns nil once it has run the calling test to its end, in a namespace of its own.
func startThreeHosts(t *testing.T) *threeHosts {
	t.Parallel()
	if os.Getenv(inOwnNamespace) == "" {
		runInOwn(t, syscall.CLONE_NEWNET)
		return nil
	}
	lan := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "lan", HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 3}}}
	must(t, netlink.LinkAdd(lan))
	bringUp(t, "lan", 3)
	hosts := []*host{newHost(t, lan, 1), newHost(t, lan, 2)}
	c := newCluster(t, 0)
	for n := 1; n <= 3; n++ {
		s := newNATS(t, fmt.Sprint("host-", n), fmt.Sprintf("192.0.2.%d:4222", n))
		s.args = append(s.args, "--cluster", fmt.Sprintf("192.0.2.%d:6222", n), "--routes", "192.0.2.1:6222,192.0.2.2:6222,192.0.2.3:6222")
		c.servers = append(c.servers, s)
	}
	var relays []*testRelay
	for i, h := range hosts {
		api := fmt.Sprintf("http://192.0.2.%d:7700", i+1)
		r := c.relay(c.servers[i].name, unhurried, "--api", api, "--media", strings.Join(floating, ","), "--floating", strings.Join(floating, ","))
		r.url, relays = api, append(relays, r)
		h.within(func() { c.servers[i].start() })
	}
	c.servers[2].start()
	hosts[0].within(func() { relays[0].start() })
	hosts[1].within(func() { relays[1].launch() })
	settle(relays...)
	return &threeHosts{c, lan, hosts, relays}
}

func TestRecipientsOfMessagesFollowTheFloatingAddress(t *testing.T) {
	c := startThreeHosts(t)
	if c == nil {
		return
	}
	a, b := c.relays[0], c.relays[1]
	bob := a.startHandset("bob", "--open", "--api", a.url+","+b.url)
	carol := (&messenger{peer: newPeer(t, "carol", "192.0.2.3").join(a, "s", ownPath("carol"))}).connect()
	must(t, carol.conn.(*net.TCPConn).SetKeepAlive(false)) // so only the relay can tell her
	talkstick(t, "handover", "--api", a.url).succeeds(t)
	carol.isDisconnected()
	settle(a, b).call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/carol", "")
	b.handset("alice", "--text", "after a handover").succeeds(t)
	b.Signal(syscall.SIGSTOP) // and so closes nothing
	a.await("/readyz")
	a.handset("alice", "--text", "after a takeover").succeeds(t)
	b.Signal(syscall.SIGCONT)
	must(t, bob.Stop())
	contains(t, bob.stdout.String(), "after a handover", "after a takeover")
}

func TestFloatingAddressMovesBetweenNetworkNamespaces(t *testing.T) {
	c := startThreeHosts(t)
	if c == nil {
		return
	}
	lan, hosts, relays := c.lan, c.hosts, c.relays
	relays[0].open(patient)
	alice, bob := newPeer(t, "alice", "192.0.2.3").join(relays[0], "s"), newPeer(t, "bob", "2001:db8::3").join(relays[0], "s")
	contains(t, alice.server.RTP+" "+bob.server.RTP, floating...)
	alice.takeFloor()
	bob.send(mbcp.Request{})
	bob.expect("deny")
	eventually(t, "the stream is led from another host", func() bool { return c.leader() != c.servers[0] })

	relays[0].Kill()
	c.servers[0].Kill()
	alice.expect("granted")
	for _, ip := range floating { // the handsets have sent nothing since, so only an announcement can do this
		eventually(t, "the neighbours know where "+ip+" has gone", func() bool { return neighbour(t, lan, ip) == hosts[1].mac.String() })
	}
	alice.talk(1, 2)
	bob.hears(alice, 1, 2)
	bob.send(mbcp.Request{})
	bob.expect("deny")
	eventually(t, "the dead relay's addresses have expired", func() bool { return !slices.ContainsFunc(floating, hosts[0].has) })
	eventually(t, "the stream's leader has left the new active host", func() bool { return c.leader() == c.servers[2] })
	if must(t, relays[1].Stop()); slices.ContainsFunc(floating, hosts[1].has) {
		t.Error("a clean stop leaves the address behind")
	}
}

// runInOwn runs the calling test again, in a namespace that ends with it.
func runInOwn(t *testing.T, namespace uintptr) {
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), inOwnNamespace+"=1", beTalkstick+"=")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: namespace}
	output, err := cmd.CombinedOutput()
	if errors.Is(err, syscall.EPERM) {
		t.Skip("namespaces need root with CAP_SYS_ADMIN")
	}
	if err != nil {
		t.Fatalf("%v:\n%s", err, output)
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
		must(t, err)
	})
	t.Cleanup(func() { h.namespace.Close() })
	must(t, netlink.LinkAdd(&netlink.Veth{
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
	must(t, err)
	defer home.Close()
	defer func() { must(t, netns.Set(home)) }()
	do()
}

func (h *host) within(do func()) {
	onThread(h.t, func() { must(h.t, netns.Set(h.namespace)); do() })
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
	must(t, netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}))
	must(t, netlink.LinkSetUp(link))
	for _, network := range []string{"192.0.2.%d/24", "2001:db8::%d/64"} {
		address, err := netlink.ParseAddr(fmt.Sprintf(network, n))
		must(t, err)
		address.Flags = syscall.IFA_F_NODAD
		must(t, netlink.AddrAdd(link, address))
	}
}

func neighbour(t *testing.T, lan *netlink.Bridge, ip string) (mac string) {
	neighbours, err := netlink.NeighList(lan.Index, netlink.FAMILY_ALL)
	must(t, err)
	for _, n := range neighbours {
		if n.IP.String() == ip {
			return n.HardwareAddr.String()
		}
	}
	return ""
}

package relaytest

import (
	"fmt"
	"net"
	"os"
	"runtime"
	"slices"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
)

// InOwnNetwork is InOwnNamespace for a network, which has only loopback. Phones, proxies and browsers run in one,
// since they bind and call wherever they like. All of its ports are the test's.
func InOwnNetwork(t testing.TB) bool {
	t.Helper()
	if !InOwnNamespace(t, syscall.CLONE_NEWNET) {
		return false
	}
	bringUp(t, "lo")
	// Or a socket that is opened first might be given a port of the default pool. A container may forbid the write.
	_ = os.WriteFile("/proc/sys/net/ipv4/ip_local_reserved_ports", []byte("42000-42063"), 0)
	return true
}

// LAN is a switch in a test's own network. Host number N on it has the addresses 192.0.2.N and 2001:db8::N.
type LAN struct {
	*netlink.Bridge
	t *testing.T
}

// NewLAN makes the test itself the host with that number. It must follow InOwnNetwork.
func NewLAN(t *testing.T, n int) *LAN {
	t.Helper()
	lan := &LAN{&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "lan", HardwareAddr: macOf(n)}}, t}
	Must(t, netlink.LinkAdd(lan.Bridge))
	bringUp(t, "lo", "lan")
	lan.AddAddresses(n)
	return lan
}

// AddAddresses gives the test the addresses of a further number.
func (l *LAN) AddAddresses(n int) { addAddresses(l.t, "lan", n) }

// RemoveAddresses takes the addresses of a number from the test.
func (l *LAN) RemoveAddresses(n int) {
	for _, address := range addressesOf(l.t, n) {
		Must(l.t, netlink.AddrDel(device("lan"), address))
	}
}

// Settle waits until each of the test's interfaces is up and has its link-local address, which takes the kernel
// up to two seconds. Chromium takes either event for a change of network, and abandons whatever it is loading.
func (l *LAN) Settle() {
	links, err := netlink.LinkList()
	Must(l.t, err)
	for _, link := range links {
		if link.Attrs().Flags&net.FlagLoopback == 0 {
			Eventually(l.t, link.Attrs().Name+" has settled", func() bool { return hasSettled(link.Attrs().Name) })
		}
	}
}

func hasSettled(name string) bool {
	link, err := netlink.LinkByName(name)
	if err != nil || link.Attrs().OperState != netlink.OperUp {
		return false
	}
	addresses, _ := netlink.AddrList(link, netlink.FAMILY_V6) // a list that was changing is asked for again
	return slices.ContainsFunc(addresses, func(a netlink.Addr) bool {
		return a.IP.IsLinkLocalUnicast() && a.Flags&syscall.IFA_F_TENTATIVE == 0
	})
}

// Host is a network namespace with one interface, eth0, which is joined to the LAN's portN.
type Host struct {
	MAC net.HardwareAddr

	t         *testing.T
	namespace netns.NsHandle
}

// NewHost adds the host with that number.
func (l *LAN) NewHost(n int) *Host {
	t := l.t
	t.Helper()
	h := &Host{MAC: macOf(n), t: t}
	onThread(t, func() {
		var err error
		h.namespace, err = netns.New()
		Must(t, err)
	})
	t.Cleanup(func() { h.namespace.Close() })
	Must(t, netlink.LinkAdd(&netlink.Veth{
		LinkAttrs: netlink.LinkAttrs{Name: fmt.Sprint("port", n), MasterIndex: l.Index, Flags: net.FlagUp},
		PeerName:  "eth0", PeerHardwareAddr: h.MAC, PeerNamespace: netlink.NsFd(h.namespace),
	}))
	h.Within(func() {
		bringUp(t, "lo", "eth0")
		addAddresses(t, "eth0", n)
	})
	return h
}

// Within runs a function on the host. The sockets that it opens and the processes that it starts stay there,
// but the goroutines that it starts do not.
func (h *Host) Within(do func()) {
	onThread(h.t, func() {
		Must(h.t, netns.Set(h.namespace))
		do()
	})
}

// RouteVia gives the host a default route, through the host with that number.
func (h *Host) RouteVia(n int) {
	h.Within(func() { Must(h.t, netlink.RouteAdd(&netlink.Route{Gw: net.IPv4(192, 0, 2, byte(n))})) })
}

// OnLAN makes a relay that has yet to start serve SIP, on port 5060, and media at the test's own number.
func (r *SIPRelay) OnLAN(n int) *SIPRelay {
	ip := fmt.Sprint("192.0.2.", n)
	r.SIP = ip + ":5060"
	r.Args = append(r.Args, "--sip", r.SIP, "--media", ip)
	return r
}

// Has reports whether the host holds an address.
func (h *Host) Has(ip string) (found bool) {
	h.Within(func() {
		addresses, _ := netlink.AddrList(nil, netlink.FAMILY_ALL) // a list that was changing is asked for again
		found = slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return a.IP.String() == ip })
	})
	return found
}

// onThread puts the thread back in its own namespace afterwards. It must live on, since its children die with it.
func onThread(t *testing.T, do func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := netns.Get()
	Must(t, err)
	defer home.Close()
	defer func() { Must(t, netns.Set(home)) }()
	do()
}

func macOf(n int) net.HardwareAddr { return net.HardwareAddr{2, 0, 0, 0, 0, byte(n)} }

func device(name string) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: name}}
}

func bringUp(t testing.TB, names ...string) {
	for _, name := range names {
		Must(t, netlink.LinkSetUp(device(name)))
	}
}

func addAddresses(t *testing.T, name string, n int) {
	for _, address := range addressesOf(t, n) {
		Must(t, netlink.AddrAdd(device(name), address))
	}
}

func addressesOf(t *testing.T, n int) (addresses []*netlink.Addr) {
	for _, network := range []string{"192.0.2.%d/24", "2001:db8::%d/64"} {
		address, err := netlink.ParseAddr(fmt.Sprintf(network, n))
		Must(t, err)
		address.Flags = syscall.IFA_F_NODAD
		addresses = append(addresses, address)
	}
	return addresses
}

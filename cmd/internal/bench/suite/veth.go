package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/talkstick/talkstick/cmd/internal/bench"
)

// On loopback a sender is charged for the receiver's work too, which hides much of what one relay saves over
// another. So this part runs in a network namespace of its own, with the listeners behind a veth that discards.

// vethCommand is the argument that makes this program the part within that namespace.
const vethCommand = "behind-veth"

var (
	vethRelayIP     = netip.MustParseAddr("198.51.100.1")
	vethTalkerIP    = netip.MustParseAddr("198.51.100.2")
	vethListenersIP = netip.MustParseAddr("198.51.100.3")
)

func measureBehindVeth(ctx context.Context) {
	cmd := exec.CommandContext(ctx, "unshare", "--map-current-user", "--keep-caps", "--net", must(os.Executable()),
		"-talkstick", *binary, "-groups", fmt.Sprint(*standardGroups), "-rounds", fmt.Sprint(*rounds), vethCommand)
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	check(cmd.Run())
}

func compareBehindVeth(ctx context.Context) {
	link := makeDiscardingLink()
	mediaIP = vethRelayIP
	rtpengineIP = vethRelayIP
	var cost [3][]float64
	for range *rounds {
		for i, contender := range contenders {
			microseconds := costBehind(ctx, link, contender.start(ctx))
			progress("%s: %.2f µs a packet", contender.name, microseconds)
			cost[i] = append(cost[i], microseconds)
		}
	}
	ours, theirs := median(cost[0]), median(cost[1])
	row("CPU per packet, with the listeners behind a veth that discards",
		fmt.Sprintf("%.2f µs, %.2f of rtpengine's %.2f µs; bare loop %.2f µs",
			ours, ours/theirs, theirs, median(cost[2])))
}

// makeDiscardingLink returns the name of a veth whose far end drops each frame, as it is for another hardware address.
func makeDiscardingLink() string {
	veth := &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "near"}, PeerName: "far"}
	check(netlink.LinkAdd(veth))
	for _, name := range []string{"lo", veth.Name, veth.PeerName} {
		check(netlink.LinkSetUp(must(netlink.LinkByName(name))))
	}
	for _, ip := range []netip.Addr{vethRelayIP, vethTalkerIP} {
		check(netlink.AddrAdd(veth, must(netlink.ParseAddr(ip.String()+"/24"))))
	}
	const permanent = 0x80 // NUD_PERMANENT, which the library names only on Linux
	check(netlink.NeighAdd(&netlink.Neigh{
		LinkIndex:    must(netlink.LinkByName(veth.Name)).Attrs().Index,
		State:        permanent,
		IP:           vethListenersIP.AsSlice(),
		HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 1},
	}))
	return veth.Name
}

// costBehind returns a target's CPU time in microseconds for each frame that the link has carried.
func costBehind(ctx context.Context, link string, t target) float64 {
	c := &calls{target: t}
	defer c.close()
	for i := range *standardGroups {
		g := must(bench.NewGroup(fmt.Sprint("g", i), vethTalkerIP, 1))
		for listener := 1; listener < groupSize; listener++ {
			port := uint16(2000 + 2*(i*groupSize+listener))
			g.Members = append(g.Members, bench.Elsewhere(netip.AddrPortFrom(vethListenersIP, port)))
		}
		c.groups = append(c.groups, g)
	}
	check(bench.InParallel(len(c.groups), func(i int) error { return c.connect(c.groups[i]) }))
	frames := func() uint64 { return must(netlink.LinkByName(link)).Attrs().Statistics.TxPackets }

	bench.Send(ctx, c.groups, time.Second) // past whatever a target does for a first packet
	framesBefore := frames()
	cpuBefore := cpuTime(c.Pid())
	expected := bench.Send(ctx, c.groups, 10*time.Second).Expected
	cpu := cpuTime(c.Pid()) - cpuBefore
	carried := frames() - framesBefore
	check(ctx.Err())
	progress("the link carried %d frames, for %d packets that were due", carried, expected)
	return 1e6 * cpu.Seconds() / float64(carried)
}

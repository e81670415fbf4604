package cluster_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const roomyDisk = "4g"

// chaosHost is a network namespace with a NATS server and a relay.
type chaosHost struct {
	*relaytest.Host
	t      *testing.T
	number int
	lan    *relaytest.LAN
	next   *chaosHost
	nats   *relaytest.NATS
	relay  *relaytest.Relay

	natsUp, relayUp bool // as far as the faults go: a process that ends by itself is not started again
}

// chaosFault may overlap any other, even itself. Then the first end lifts both.
type chaosFault struct {
	name         string
	strike, lift func(*chaosHost)
}

var chaosFaults = []chaosFault{
	{"the relay is killed", (*chaosHost).killRelay, (*chaosHost).restart},
	{"NATS is killed", (*chaosHost).killNATS, (*chaosHost).restart},
	{"both are killed", (*chaosHost).killBoth, (*chaosHost).restart},
	{"the relay gets SIGTERM", (*chaosHost).terminateRelay, (*chaosHost).restart},
	{
		"the relay freezes",
		func(h *chaosHost) { h.relay.Signal(syscall.SIGSTOP) }, func(h *chaosHost) { h.relay.Signal(syscall.SIGCONT) },
	},
	{
		"NATS freezes",
		func(h *chaosHost) { h.nats.Signal(syscall.SIGSTOP) }, func(h *chaosHost) { h.nats.Signal(syscall.SIGCONT) },
	},
	{"the disk of NATS is full", (*chaosHost).fillDisk, (*chaosHost).makeRoom},
	{
		"the switch drops all its frames",
		func(h *chaosHost) { relaytest.Must(h.t, netlink.LinkSetNoMaster(h.port())) },
		func(h *chaosHost) { relaytest.Must(h.t, netlink.LinkSetMaster(h.port(), h.lan.Bridge)) },
	},
	blackhole("it reaches handsets, but no other host", func(_ *chaosHost, r *netlink.Rule) {
		r.Dst = &net.IPNet{IP: net.IPv4(192, 0, 2, 0).To4(), Mask: net.CIDRMask(29, 32)}
	}),
	blackhole("it does not reach the next host", func(h *chaosHost, r *netlink.Rule) {
		r.Dst = &net.IPNet{IP: net.IPv4(192, 0, 2, byte(h.next.number)).To4(), Mask: net.CIDRMask(32, 32)}
	}),
	blackhole("NATS loses its routes",
		func(_ *chaosHost, r *netlink.Rule) { r.Dport = netlink.NewRulePortRange(6222, 6222) },
		func(_ *chaosHost, r *netlink.Rule) { r.Sport = netlink.NewRulePortRange(6222, 6222) }),
}

var diskLoss = chaosFault{"its disk is lost", (*chaosHost).loseDisk, (*chaosHost).restart}

// blackhole is a fault that discards what a host sends to others, if it matches any of the rules.
func blackhole(name string, matches ...func(*chaosHost, *netlink.Rule)) chaosFault {
	change := func(h *chaosHost, apply func(*netlink.Rule) error, harmless syscall.Errno) {
		for _, match := range matches {
			rule := netlink.NewRule()
			rule.Family = netlink.FAMILY_V4
			rule.Priority = 100
			rule.Type = syscall.RTN_BLACKHOLE
			match(h, rule)
			h.Within(func() {
				if err := apply(rule); !errors.Is(err, harmless) {
					relaytest.Must(h.t, err)
				}
			})
		}
	}
	return chaosFault{
		name:   name,
		strike: func(h *chaosHost) { change(h, netlink.RuleAdd, syscall.EEXIST) },
		lift:   func(h *chaosHost) { change(h, netlink.RuleDel, syscall.ENOENT) },
	}
}

func (h *chaosHost) port() netlink.Link {
	link, err := netlink.LinkByName(fmt.Sprint("port", h.number))
	relaytest.Must(h.t, err)
	return link
}

func (h *chaosHost) killRelay() {
	h.relay.Kill()
	h.relayUp = false
}

func (h *chaosHost) terminateRelay() {
	h.relay.Signal(syscall.SIGTERM)
	h.relayUp = false
}

func (h *chaosHost) killNATS() {
	h.nats.Kill()
	h.natsUp = false
}

func (h *chaosHost) killBoth() {
	h.killRelay()
	h.killNATS()
}

func (h *chaosHost) loseDisk() {
	h.killBoth()
	relaytest.Must(h.t, os.RemoveAll(h.relay.Data))
	relaytest.Must(h.t, os.RemoveAll(filepath.Join(folderOf(h.nats), "jetstream")))
}

func (h *chaosHost) restart() {
	firstStart := h.nats.Process == nil
	if !h.natsUp {
		h.Within(func() { h.nats.Start() })
		h.natsUp = true
	}
	if !h.relayUp {
		if !firstStart {
			h.relay.Kill() // in case it is still stopping
		}
		h.Within(func() { h.relay.Spawn() })
		h.relayUp = true
	}
}

// fillDisk shrinks the disk to what is in use, which takes several tries while that grows.
func (h *chaosHost) fillDisk() {
	relaytest.Eventually(h.t, "the disk is full", func() bool {
		var disk syscall.Statfs_t
		relaytest.Must(h.t, syscall.Statfs(folderOf(h.nats), &disk))
		used := max(1, disk.Blocks-disk.Bfree) * uint64(disk.Bsize)
		return h.resizeDisk(fmt.Sprint(used)) == nil
	})
}

func (h *chaosHost) makeRoom() { relaytest.Must(h.t, h.resizeDisk(roomyDisk)) }

func (h *chaosHost) resizeDisk(size string) error {
	return syscall.Mount("small", folderOf(h.nats), "tmpfs", syscall.MS_REMOUNT, "size="+size)
}

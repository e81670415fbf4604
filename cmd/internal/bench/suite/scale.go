package main

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/bench"
)

// measureDisk counts every file of the data folder, and all that it holds besides the packets.
func measureDisk(ctx context.Context) {
	r := startRelay(ctx)
	c := &calls{target: r, size: groupSize}
	defer c.close()
	packets := bench.Talk(ctx, c.first(*standardGroups), 2*time.Minute).Sent
	var bytes int64
	for _, file := range must(os.ReadDir(r.data)) {
		bytes += must(file.Info()).Size()
	}
	each := float64(bytes) / float64(packets)
	row("Journal on disk without content",
		fmt.Sprintf("%.1f bytes per RTP packet, after %d of them", each, packets))
}

// addIdle opens sessions from one number to another. Their handsets are at loopback addresses where nothing listens.
func (r *relay) addIdle(from, to int) {
	check(bench.InParallel(to-from, func(i int) error {
		n := from + i
		id := fmt.Sprint("idle", n)
		if err := r.Open(id); err != nil {
			return err
		}
		ip := netip.AddrFrom4([4]byte{127, 1, byte(n >> 8), byte(n)})
		for member := range groupSize {
			if _, err := r.Join(id, member, netip.AddrPortFrom(ip, uint16(1000+member))); err != nil {
				return err
			}
		}
		return nil
	}))
}

// settle waits until the relay has caught up with its background work.
func (r *relay) settle() {
	for range 120 {
		before := cpuTime(r.Pid())
		time.Sleep(time.Second)
		if cpuTime(r.Pid())-before < 20*time.Millisecond {
			return
		}
	}
}

// restart kills the relay, and returns how long the next takes to grant a floor.
func (r *relay) restart(g *bench.Group) time.Duration {
	r.Kill()
	began := time.Now()
	r.start()
	check(g.TakeFloor())
	return time.Since(began)
}

// measureScale takes one relay through ten times the idle sessions, the history and the group size.
func measureScale(ctx context.Context) {
	const sampleTime = 10 * time.Second
	r := startRelay(ctx)
	c := &calls{target: r, size: groupSize}
	defer c.close()
	cost := func(c *calls, groups int) float64 {
		r.settle()
		return c.talk(ctx, groups, sampleTime).microsecondsPerPacket()
	}
	compare := func(what string, before, after float64) {
		row("Ten times the "+what,
			fmt.Sprintf("%.2f µs a packet, %.2f times the %.2f µs before", after, after/before, before))
	}

	r.addIdle(0, 1000)
	few := cost(c, *standardGroups)
	r.addIdle(1000, 10_000)
	many := cost(c, *standardGroups)
	const heapInUse = "go_memstats_heap_inuse_bytes"
	busy := must(r.Metric(heapInUse)) / (1 << 20)
	time.Sleep(70 * time.Second) // with the next minute, past Go's own collection in an idle process
	const watched = time.Minute
	before := cpuTime(r.Pid())
	time.Sleep(watched)
	share := 100 * float64(cpuTime(r.Pid())-before) / float64(watched)
	heap := must(r.Metric(heapInUse)) / (1 << 20)
	row("10,000 idle sessions of 10",
		fmt.Sprintf("%.0f MiB of heap (%.0f just after the load), %.2f%% of a core", heap, busy, share))
	compare("idle sessions (1,000 to 10,000)", few, many)

	early := r.restart(c.groups[0])
	// The two samples so far are the history. Nine times as much is added, at three times the rate.
	bench.Talk(ctx, c.first(3**standardGroups), 9*2*(sampleTime+time.Second)/3)
	compare("history", many, cost(c, *standardGroups))
	late := r.restart(c.groups[0])
	row("Restart after SIGKILL to a first Granted, with those sessions",
		fmt.Sprintf("%.2f s; %.2f s with ten times the history", early.Seconds(), late.Seconds()))

	large := &calls{target: r, size: 10 * groupSize}
	defer large.closeSockets()
	compare("group size (10 to 100)", many, cost(large, *standardGroups/10))
}

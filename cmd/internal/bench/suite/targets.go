package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/cmd/internal/bench"
	"github.com/talkstick/talkstick/cmd/internal/child"
)

var (
	loopback = netip.MustParseAddr("127.0.0.1")
	mediaIP  = loopback // of Talkstick and the bare loop
)

// check ends the suite at any failure: a figure with a hole in it is worth nothing.
// main recovers, so that every deferred stop has run by then.
func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

type failure struct{ error }

func must[T any](value T, err error) T {
	check(err)
	return value
}

// target is a process that passes each group's voice on.
type target interface {
	// connect sets up a call, ready for its talker.
	connect(*bench.Group) error
	Pid() int
	stop()
}

// cpuTime adds up how long a process's threads have run, in user space and in the kernel.
// On loopback that includes the receiving side's network stack, for every target alike.
func cpuTime(pid int) (total time.Duration) {
	for _, path := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))) {
		if stat, err := os.ReadFile(path); err == nil {
			total += time.Duration(must(strconv.ParseInt(strings.Fields(string(stat))[0], 10, 64)))
		}
	}
	return total
}

// relay is the built talkstick binary, with its default settings.
type relay struct {
	*child.Process
	bench.Relay
	ctx   context.Context
	ports *child.Ports
	data  string
	token string
	flags []string
}

func startRelay(ctx context.Context, flags ...string) *relay {
	r := &relay{ctx: ctx, token: rand.Text(), flags: flags}
	r.ports = must(child.ReservePorts())
	r.data = must(os.MkdirTemp(scratch, ""))
	r.API = archive.OpenURL(ctx, r.ports.Address(30), r.token)
	r.Auditor = archive.OpenURL(ctx, r.ports.Address(30), "audit-"+r.token)
	r.start()
	return r
}

func (r *relay) start() {
	args := []string{
		"relay", "--data", r.data, "--api", r.ports.Address(30), "--ports", r.ports.Range(0, 30), "--log-level", "warn",
		"--media", mediaIP.String(),
	}
	cmd := exec.Command(*binary, append(args, r.flags...)...)
	cmd.Env = append(os.Environ(), "TALKSTICK_TOKEN="+r.token, "TALKSTICK_AUDIT_TOKEN=audit-"+r.token)
	r.Process = must(child.StartCommand(cmd))
	check(r.Await(r.ctx, "http://"+r.ports.Address(30)+"/readyz"))
}

func (r *relay) connect(g *bench.Group) error {
	if err := r.Connect(g); err != nil {
		return err
	}
	return g.TakeFloor()
}

func (r *relay) stop() {
	r.Kill()
	r.ports.Close()
	check(os.RemoveAll(r.data))
}

// calls are the groups that have been set up on a target.
type calls struct {
	target
	size   int
	secure bool // their voice is SRTP
	groups []*bench.Group
}

var groupsMade int

// first returns that many groups, and sets up those that are missing.
func (c *calls) first(count int) []*bench.Group {
	have := len(c.groups)
	for len(c.groups) < count {
		groupsMade++
		g := must(bench.NewGroup(fmt.Sprint("g", groupsMade), loopback, c.size))
		if c.secure {
			g.Encrypt()
		}
		c.groups = append(c.groups, g)
	}
	check(bench.InParallel(count-have, func(i int) error { return c.connect(c.groups[have+i]) }))
	return c.groups[:count]
}

func (c *calls) close() {
	c.stop()
	c.closeSockets()
}

func (c *calls) closeSockets() {
	for _, g := range c.groups {
		g.Close()
	}
}

// sample is one period of talking.
type sample struct {
	*bench.VoiceResult
	cpu time.Duration
}

func (s sample) microsecondsPerPacket() float64 {
	return 1e6 * s.cpu.Seconds() / float64(s.Delay.Count)
}

func (c *calls) talk(ctx context.Context, count int, duration time.Duration) sample {
	groups := c.first(count)
	bench.Talk(ctx, groups, time.Second) // past whatever a target does for a first packet
	before := cpuTime(c.Pid())
	voice := bench.Talk(ctx, groups, duration)
	check(ctx.Err())
	return sample{voice, cpuTime(c.Pid()) - before}
}

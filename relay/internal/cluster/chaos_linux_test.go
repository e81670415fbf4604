package cluster_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

var (
	chaos       = flag.Bool("chaos", false, "run TestChaos")
	chaosSeed   = flag.Uint64("seed", 0, "the seed of the faults (default: taken from the time)")
	chaosLength = flag.Duration("length", 30*time.Second, "for how long faults strike, in all")
)

const (
	stormLength    = 10 * time.Second
	faultsPerStorm = 9
	handsetsIP     = "192.0.2.100"
)

// TestChaos puts the three hosts of docs/failover.md, with their default timeouts, through storms of overlapping
// faults. The seed decides the faults and their times, though not how the processes are scheduled.
// After each storm all must come back by itself. chaos_handsets_linux_test.go has what the handsets judge.
func TestChaos(t *testing.T) {
	if !*chaos {
		t.Skip("make chaos runs this")
	}
	if !inChaosNamespaces(t) {
		return
	}
	seed := *chaosSeed
	if seed == 0 {
		seed = uint64(time.Now().UnixMicro())
	}
	t.Logf("to repeat these faults: make chaos CHAOSFLAGS='-seed %d -length %v'", seed, *chaosLength)
	dice := rand.New(rand.NewPCG(seed, 0))
	hosts := startChaosHosts(t)
	var relays []*relaytest.Relay
	for _, h := range hosts {
		relays = append(relays, h.relay)
	}
	groups := startTalkGroups(t, relaytest.AwaitActive(relays...))
	for left := *chaosLength; left > 0 && !t.Failed(); left -= stormLength {
		play(t, drawStorm(dice, hosts, min(left, stormLength)))
		calm := time.Now()
		groups.awaitGrantsToAll()
		t.Logf("every handset has had a grant %v after the last fault", time.Since(calm).Round(time.Millisecond))
		for _, r := range relays {
			r.Await("/healthz")
		}
		awaitReplicasDown(relaytest.AwaitActive(relays...))
	}
	groups.stop()
	for _, r := range relays {
		relaytest.Must(t, r.Stop())
	}
	for _, r := range relays {
		relaytest.Contains(t, r.Command("verify").Succeeds(t), "sound")
	}
	groups.holdAgainstJournals(relays)
}

// inChaosNamespaces is relaytest.InOwnNamespace for a run that takes flags, and whose output is watched.
func inChaosNamespaces(t *testing.T) bool {
	const variable = "TALKSTICK_TEST_CHAOS"
	if os.Getenv(variable) != "" {
		return true
	}
	relaytest.Binary(t) // built here, where there may be a network to fetch modules from
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", append(os.Args[1:], "-test.run=^TestChaos$")...)
	cmd.Env = append(os.Environ(), variable+"=1")
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Unshareflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL,
	}
	if err := cmd.Run(); err != nil {
		t.Fatalf("in namespaces of its own, which need root with CAP_SYS_ADMIN: %v", err)
	}
	return false
}

func startChaosHosts(t *testing.T) (hosts []*chaosHost) {
	lan := relaytest.NewLAN(t, 100)
	c := relaytest.NewCluster(t, 0)
	for n := 1; n <= 3; n++ {
		ip := fmt.Sprint("192.0.2.", n)
		s := relaytest.NewNATS(t, fmt.Sprint("host-", n), ip+":4222")
		s.Args = append(s.Args[:slices.Index(s.Args, "--election-timeout")],
			"--cluster", ip+":6222", "--routes", "192.0.2.1:6222,192.0.2.2:6222,192.0.2.3:6222")
		mountTmpfs(t, folderOf(s), roomyDisk)
		c.Servers = append(c.Servers, s)
		hosts = append(hosts, &chaosHost{Host: lan.NewHost(n), t: t, number: n, lan: lan, nats: s})
	}
	for _, h := range hosts {
		api := fmt.Sprintf("http://192.0.2.%d:7700", h.number)
		h.relay = c.Relay(h.nats.Name, "", "--api", api, "--media", floatingIPs[0], "--floating", floatingIPs[0])
		h.relay.URL = api
		h.next = hosts[h.number%3]
		h.restart()
		t.Cleanup(func() {
			if t.Failed() {
				t.Logf("the log of NATS on %s:\n%s", h.nats.Name, h.nats.Log())
			}
		})
	}
	for _, h := range hosts {
		h.relay.Await("/healthz")
	}
	return hosts
}

// chaosEvent is the start or the end of a fault.
type chaosEvent struct {
	at   time.Duration
	text string
	do   func()
}

// drawStorm loses one disk at most, which is all that three replicas can stand.
func drawStorm(dice *rand.Rand, hosts []*chaosHost, length time.Duration) (events []chaosEvent) {
	faults := append(slices.Clone(chaosFaults), diskLoss, diskLoss)
	for range faultsPerStorm {
		fault, h := faults[dice.IntN(len(faults))], hosts[dice.IntN(len(hosts))]
		if fault.name == diskLoss.name {
			faults = chaosFaults
		}
		start := time.Duration(dice.Int64N(int64(length)))
		end := min(length, start+time.Duration(dice.Int64N(int64(6*time.Second))))
		text := h.nats.Name + ": " + fault.name
		events = append(events,
			chaosEvent{start, text, func() { fault.strike(h) }},
			chaosEvent{end, text + " (over)", func() { fault.lift(h) }})
	}
	slices.SortStableFunc(events, func(a, b chaosEvent) int { return int(a.at - b.at) })
	return events
}

func play(t *testing.T, events []chaosEvent) {
	began := time.Now()
	for _, e := range events {
		time.Sleep(time.Until(began.Add(e.at)))
		t.Log(time.Now().Format("15:04:05.000"), e.text)
		e.do()
	}
}

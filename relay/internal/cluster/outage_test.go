package cluster_test

import (
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// outage is a call on three NATS servers, served by relay a with b as its standby.
type outage struct {
	*relaytest.Cluster
	*busyCall
	a, b  *relaytest.Relay
	proxy *natsProxy // a's
}

// The two relays either want the same ports, as on one host, or each has an address that the handsets reach.
const (
	oneHost  = "127.0.0.1"
	twoHosts = "127.0.0.2"
)

func startOutage(t *testing.T, standbysAddress string) *outage {
	t.Parallel()
	probe, err := net.ListenPacket("udp", standbysAddress+":0")
	if err != nil {
		t.Skipf("this system has no loopback address %s", standbysAddress)
	}
	probe.Close()
	o := &outage{Cluster: relaytest.StartCluster(t, 3)}
	o.proxy = newNATSProxy(t, o.Addresses())
	o.a = o.Relay("a", relaytest.LongTimeout, "--nats", strings.Join(o.proxy.addresses, ",")).Start()
	o.b = o.Relay("b", relaytest.LongTimeout, "--media", standbysAddress).Launch()
	relaytest.AwaitActive(o.a, o.b)
	o.busyCall = startBusyCall(o.a, slices.Compact([]string{oneHost, standbysAddress})...)
	return o
}

func TestActiveIsKilledInMidBurst(t *testing.T) {
	o := startOutage(t, oneHost)
	reply := o.b.Call(http.StatusServiceUnavailable, http.MethodPost, "/v1/sessions", "{}")
	relaytest.Contains(t, reply, "the active node is a")
	relaytest.Contains(t, o.b.Call(http.StatusServiceUnavailable, http.MethodGet, "/readyz", ""), "standby")
	o.a.Kill()
	o.b.Await("/readyz")
	o.hears(o.alice, 10)
	if floor := o.b.Floor("s"); floor != "taken alice bob carol" {
		t.Errorf("the floor is %s", floor)
	}
	o.a.Launch()
	o.preempt()
	relaytest.Contains(t, o.finish(o.a, o.b), "(takeover)")
}

// The timers are short, so that those which the dead relay started run out under its successor.
func TestCallIsStillWellLongAfterATakeover(t *testing.T) {
	t.Parallel()
	_, a, b := startPair(t,
		`{"id": "s", "timers": {"t1": "1h", "t2": "4s", "t3": "300ms", "t7": "100ms", "t8": "100ms", "t9": "500ms"}}`)
	alice := a.Join("s", "alice")
	bob := a.Join("s", "bob", `"queuing": true`)
	carol := a.Join("s", "carol", `"queuing": true`)
	alice.TakeFloor()
	for _, p := range []*relaytest.Peer{bob, carol} {
		p.Send(mbcp.Request{})
		p.Expect("queue_status")
	}
	alice.Talk(1)
	bob.Hears(alice, 1)
	a.Open(`{"id": "makes-that-packet-durable"}`)
	a.Kill()
	alice.Expect("granted")
	bob.Expect("queue_status position=1")
	carol.Expect("queue_status position=2")
	alice.Expect("revoke reason=2") // by the T2 that the dead relay started
	for _, p := range []*relaytest.Peer{bob, carol} {
		p.Expect("granted")
		p.Send(mbcp.Release{IgnoreSeq: true})
	}
	carol.Expect("idle")
	if timeline := b.Replay("s"); strings.Count(timeline, "(takeover)") != 1 {
		t.Errorf("want one takeover:\n%s", timeline)
	}
}

func TestFrozenActiveWakesAfterTheFloorHasMoved(t *testing.T) {
	o := startOutage(t, twoHosts)
	o.a.Signal(syscall.SIGSTOP)
	o.b.Await("/readyz")
	o.preempt()
	o.a.Signal(syscall.SIGCONT) // with Alice's voice waiting in its sockets
	if relaytest.AwaitActive(o.a, o.b) != o.b {
		t.Error("the relay that was deposed is active again")
	}
	if strings.Contains(o.a.Log(), "level=ERROR") {
		t.Error("to be replaced is no error")
	}
	o.finish(o.a, o.b)
}

func TestFrozenActiveKeepsItsPortsUntilItWakes(t *testing.T) {
	o := startOutage(t, oneHost)
	o.a.Signal(syscall.SIGSTOP)
	relaytest.Eventually(t, "the standby says why it cannot start", func() bool {
		_, reason := o.b.CallAs("", http.MethodGet, "/readyz", "")
		return strings.Contains(reason, "taking over") && strings.Contains(reason, "address already in use")
	})
	o.a.Signal(syscall.SIGCONT)
	o.b.Await("/readyz")
	o.hears(o.alice, 10)
	o.preempt()
	relaytest.Contains(t, o.finish(o.a, o.b), "(takeover)")
}

func TestActiveIsCutOffFromNATS(t *testing.T) {
	t.Parallel()
	for name, standbysAddress := range map[string]string{"on one host": oneHost, "on two hosts": twoHosts} {
		t.Run(name, func(t *testing.T) {
			o := startOutage(t, standbysAddress)
			o.proxy.cut()
			o.preempt()
			relaytest.Eventually(t, "it knows that it is a standby", func() bool {
				return o.a.Health().Role == "standby"
			})
			o.proxy.restore()
			relaytest.Contains(t, o.finish(o.a, o.b), "(takeover)")
		})
	}
}

// A host that dies closes no connection, and each attempt to make a new one hangs.
func TestOneNATSServerFallsSilent(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 3)
	proxy := newNATSProxy(t, c.Addresses()[:1])
	servers := append(c.Addresses()[1:], proxy.addresses[0])
	a := c.Relay("a", relaytest.LongTimeout, "--nats", strings.Join(servers, ",")).Start()
	proxy.cut()
	before := proxy.accepted.Load()
	relaytest.Eventually(t, "an attempt to reconnect has hung to its end", func() bool {
		return proxy.accepted.Load() >= before+2
	})
	a.Open(relaytest.UntimedSession)
	if strings.Contains(a.Log(), "may have been replaced") {
		t.Error("the one silent server has cost the relay its lease")
	}
}

func TestNATSLeaderIsKilled(t *testing.T) {
	o := startOutage(t, oneHost)
	if replicas := o.Stream().Config.Replicas; replicas != 3 {
		t.Errorf("the stream has %d replicas", replicas)
	}
	o.Leader().Kill()
	o.hears(o.alice, 150) // for longer than a lease
	o.a.Open(`{"id": "waits-for-the-election"}`)
	o.a.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/waits-for-the-election", "")
	o.preempt()
	if timeline := o.finish(o.a, o.b); strings.Contains(timeline, "resume after") {
		t.Errorf("the call was interrupted:\n%s", timeline)
	}
}

func TestQuorumIsLostAndRegained(t *testing.T) {
	o := startOutage(t, oneHost)
	o.Servers[0].Kill()
	o.Servers[1].Kill()
	o.hears(o.alice, 150) // for longer than a lease
	relaytest.Eventually(t, "readiness says that commits wait", func() bool {
		status, reason := o.a.CallAs("", http.MethodGet, "/readyz", "")
		return status == http.StatusServiceUnavailable && strings.Contains(reason, "commit")
	})
	o.Servers[0].Start()
	o.Servers[1].Start()
	o.preempt()
	o.finish(o.a, o.b)
}

func TestEverythingIsKilledAtOnce(t *testing.T) {
	o := startOutage(t, oneHost)
	for _, s := range o.Servers {
		s.Signal(syscall.SIGKILL)
	}
	o.b.Signal(syscall.SIGKILL)
	o.a.Kill()
	o.b.Kill()
	o.a.Launch() // and they wait for NATS
	o.b.Launch()
	for _, s := range o.Servers {
		s.Kill()
		s.Start()
	}
	relaytest.AwaitActive(o.a, o.b)
	o.hears(o.alice, 10)
	o.preempt()
	o.finish(o.a, o.b)
}

func TestHandoverAndSIGTERMPassTheRoleOn(t *testing.T) {
	o := startOutage(t, oneHost)
	relaytest.Talkstick(t, "handover", "--api", o.b.URL).FailsWith(t, 1, "the active node is a")
	relaytest.Talkstick(t, "handover", "--api", o.a.URL, "--to", "c").FailsWith(t, 1, "no standby", `"c"`)
	relaytest.Contains(t, relaytest.Talkstick(t, "handover", "--data", o.a.Data).Succeeds(t), "b is active")
	o.hears(o.alice, 10)
	relaytest.AwaitActive(o.a, o.b)
	relaytest.Must(t, o.b.Stop())
	o.a.Await("/readyz")
	o.hears(o.alice, 10)
	o.b.Launch()
	o.preempt()
	timeline := o.finish(o.a, o.b)
	if strings.Count(timeline, "(handover)") != 2 || strings.Contains(timeline, "(takeover)") {
		t.Errorf("want two handovers and no takeover:\n%s", timeline)
	}
}

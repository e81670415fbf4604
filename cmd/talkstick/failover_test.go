package main

import (
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// outage is a call on three NATS servers, served by relay a with b as its standby.
type outage struct {
	*testCluster
	*stubbornCall
	a, b  *testRelay
	cable *cable // a's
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
	o := &outage{testCluster: startCluster(t, 3)}
	o.cable = newCable(t, o.addresses())
	o.a = o.relay("a", unhurried, "--nats", strings.Join(o.cable.addresses, ",")).start()
	o.b = o.relay("b", unhurried, "--media", standbysAddress).launch()
	settle(o.a, o.b)
	o.stubbornCall = startStubbornCall(o.a, slices.Compact([]string{oneHost, standbysAddress})...)
	return o
}

func TestActiveIsKilledInMidBurst(t *testing.T) {
	o := startOutage(t, oneHost)
	contains(t, o.b.call(http.StatusServiceUnavailable, http.MethodPost, "/v1/sessions", "{}"), "the active node is a")
	contains(t, o.b.call(http.StatusServiceUnavailable, http.MethodGet, "/readyz", ""), "standby")
	o.a.Kill()
	o.b.await("/readyz")
	o.hears(o.alice, 10)
	if floor := o.b.floor("s"); floor != "taken alice bob carol" {
		t.Errorf("the floor is %s", floor)
	}
	o.a.launch()
	o.preempt()
	contains(t, o.finish(o.a, o.b), "(takeover)")
}

// The timers are short, so that those which the dead relay started run out under its successor.
func TestCallIsStillWellLongAfterATakeover(t *testing.T) {
	t.Parallel()
	_, a, b := startPair(t, `{"id": "s", "timers": {"t1": "1h", "t2": "4s", "t3": "300ms", "t7": "100ms", "t8": "100ms", "t9": "500ms"}}`)
	alice, bob, carol := a.join("s", "alice"), a.join("s", "bob", `"queuing": true`), a.join("s", "carol", `"queuing": true`)
	alice.takeFloor()
	for _, p := range []*peer{bob, carol} {
		p.send(mbcp.Request{})
		p.expect("queue_status")
	}
	alice.talk(1)
	bob.hears(alice, 1)
	a.open(`{"id": "makes-that-packet-durable"}`)
	a.Kill()
	alice.expect("granted")
	bob.expect("queue_status position=1")
	carol.expect("queue_status position=2")
	alice.expect("revoke reason=2") // by the T2 that the dead relay started
	for _, p := range []*peer{bob, carol} {
		p.expect("granted")
		p.send(mbcp.Release{IgnoreSeq: true})
	}
	carol.expect("idle")
	if story := b.replay("s"); strings.Count(story, "(takeover)") != 1 {
		t.Errorf("want one takeover:\n%s", story)
	}
}

func TestFrozenActiveWakesAfterTheFloorHasMoved(t *testing.T) {
	o := startOutage(t, twoHosts)
	o.a.Signal(syscall.SIGSTOP)
	o.b.await("/readyz")
	o.preempt()
	o.a.Signal(syscall.SIGCONT) // with Alice's voice waiting in its sockets
	if settle(o.a, o.b) != o.b {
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
	eventually(t, "the standby says why it cannot start", func() bool {
		_, reason := o.b.callAs("", http.MethodGet, "/readyz", "")
		return strings.Contains(reason, "taking over") && strings.Contains(reason, "address already in use")
	})
	o.a.Signal(syscall.SIGCONT)
	o.b.await("/readyz")
	o.hears(o.alice, 10)
	o.preempt()
	contains(t, o.finish(o.a, o.b), "(takeover)")
}

func TestActiveIsCutOffFromNATS(t *testing.T) {
	t.Parallel()
	for name, standbysAddress := range map[string]string{"on one host": oneHost, "on two hosts": twoHosts} {
		t.Run(name, func(t *testing.T) {
			o := startOutage(t, standbysAddress)
			o.cable.cut()
			o.preempt()
			eventually(t, "it knows that it is a standby", func() bool { return o.a.health().Role == "standby" })
			o.cable.restore()
			contains(t, o.finish(o.a, o.b), "(takeover)")
		})
	}
}

// A host that dies closes no connection, and each attempt to make a new one hangs.
func TestOneNATSServerFallsSilent(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3)
	cable := newCable(t, c.addresses()[:1])
	a := c.relay("a", unhurried, "--nats", strings.Join(append(c.addresses()[1:], cable.addresses[0]), ",")).start()
	cable.cut()
	before := cable.accepted.Load()
	eventually(t, "an attempt to reconnect has hung to its end", func() bool { return cable.accepted.Load() >= before+2 })
	if a.open(patient); strings.Contains(a.Log(), "may have been replaced") {
		t.Error("the one silent server has cost the relay its lease")
	}
}

func TestNATSLeaderIsKilled(t *testing.T) {
	o := startOutage(t, oneHost)
	if replicas := o.stream().Config.Replicas; replicas != 3 {
		t.Errorf("the stream has %d replicas", replicas)
	}
	o.leader().Kill()
	o.hears(o.alice, 150) // for longer than a lease
	o.a.open(`{"id": "waits-for-the-election"}`)
	o.a.call(http.StatusOK, http.MethodDelete, "/v1/sessions/waits-for-the-election", "")
	o.preempt()
	if story := o.finish(o.a, o.b); strings.Contains(story, "resume after") {
		t.Errorf("the call was interrupted:\n%s", story)
	}
}

func TestQuorumIsLostAndRegained(t *testing.T) {
	o := startOutage(t, oneHost)
	o.servers[0].Kill()
	o.servers[1].Kill()
	o.hears(o.alice, 150) // for longer than a lease
	eventually(t, "readiness says that commits wait", func() bool {
		status, reason := o.a.callAs("", http.MethodGet, "/readyz", "")
		return status == http.StatusServiceUnavailable && strings.Contains(reason, "commit")
	})
	o.servers[0].start()
	o.servers[1].start()
	o.preempt()
	o.finish(o.a, o.b)
}

func TestEverythingIsKilledAtOnce(t *testing.T) {
	o := startOutage(t, oneHost)
	for _, s := range o.servers {
		s.Signal(syscall.SIGKILL)
	}
	o.b.Signal(syscall.SIGKILL)
	o.a.Kill()
	o.b.Kill()
	o.a.launch() // and they wait for NATS
	o.b.launch()
	for _, s := range o.servers {
		s.Kill()
		s.start()
	}
	settle(o.a, o.b)
	o.hears(o.alice, 10)
	o.preempt()
	o.finish(o.a, o.b)
}

func TestHandoverAndSIGTERMPassTheRoleOn(t *testing.T) {
	o := startOutage(t, oneHost)
	talkstick(t, "handover", "--api", o.b.url).failsWith(t, 1, "the active node is a")
	talkstick(t, "handover", "--api", o.a.url, "--to", "c").failsWith(t, 1, "no standby", `"c"`)
	contains(t, talkstick(t, "handover", "--data", o.a.data).succeeds(t), "b is active")
	o.hears(o.alice, 10)
	settle(o.a, o.b)
	must(t, o.b.Stop())
	o.a.await("/readyz")
	o.hears(o.alice, 10)
	o.b.launch()
	o.preempt()
	if story := o.finish(o.a, o.b); strings.Count(story, "(handover)") != 2 || strings.Contains(story, "(takeover)") {
		t.Errorf("want two handovers and no takeover:\n%s", story)
	}
}

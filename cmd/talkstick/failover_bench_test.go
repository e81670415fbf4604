package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/cmd/internal/bench"
	"github.com/talkstick/talkstick/cmd/internal/child"
)

// loadedShard is three NATS servers and two relays with the default timeouts, and sessions of four.
type loadedShard struct {
	t               *testing.B
	ports           *child.Ports // 0 to 7 are for media, 8 to 13 for NATS
	servers         []*natsServer
	active, standby *testRelay
	talking         []*bench.Group
}

type natsServer struct {
	*child.Process
	name string
	args []string
}

func startLoadedShard(b *testing.B) *loadedShard { return startShard(b, 1000, 100) }

func startShard(b *testing.B, sessions, talkers int) *loadedShard {
	ports, err := child.ReservePorts()
	must(b, err)
	b.Cleanup(ports.Close)
	s := &loadedShard{t: b, ports: ports}
	for i := range 3 {
		server := &natsServer{name: fmt.Sprint("nats-", i)}
		server.args = []string{
			"nats", "--data", b.TempDir(), "--name", server.name,
			"--listen", ports.Address(8 + i), "--cluster", ports.Address(11 + i), "--routes", s.threeAddresses(11),
		}
		s.startServer(server)
		s.servers = append(s.servers, server)
	}
	flags := []string{"--nats", s.threeAddresses(8), "--media", "127.0.0.1", "--ports", ports.Range(0, 8), "--node"}
	s.active = startRelay(b, append(flags, "a")...)
	s.standby = newRelay(b, append(flags, "b")...)
	must(b, s.standby.launch("/healthz"))
	s.awaitStandby()
	s.openGroups(sessions, talkers)
	return s
}

func (s *loadedShard) threeAddresses(first int) string {
	return s.ports.Address(first) + "," + s.ports.Address(first+1) + "," + s.ports.Address(first+2)
}

func (s *loadedShard) startServer(server *natsServer) {
	var err error
	server.Process, err = child.Start([]string{"GORACE=halt_on_error=0"}, server.args...)
	must(s.t, err)
	s.t.Cleanup(server.Kill)
}

// awaitStandby waits until one relay is active, and the other could take over.
func (s *loadedShard) awaitStandby() {
	eventually(s.t, "one relay is active and the other stands by", func() bool {
		return slices.ContainsFunc([]*testRelay{s.active, s.standby}, func(r *testRelay) bool {
			status, _ := r.callAs("", http.MethodGet, "/readyz", "")
			return status == http.StatusOK && r.metric("standbys") == 1
		})
	})
}

func (s *loadedShard) openGroups(sessions, talkers int) {
	relay := bench.Relay{API: archive.OpenURL(s.t.Context(), s.active.url, operatorToken)}
	defer relay.API.Close()
	groups := make([]*bench.Group, sessions)
	s.talking = groups[:talkers]
	must(s.t, bench.InParallel(len(groups), func(i int) error {
		group, err := bench.NewGroup(fmt.Sprint("group-", i), netip.MustParseAddr("127.0.0.1"), 4)
		if err != nil {
			return err
		}
		groups[i] = group
		s.t.Cleanup(group.Close)
		if err := relay.Connect(group); err != nil || i >= len(s.talking) {
			return err
		}
		return group.TakeFloor()
	}))
}

// stream describes the shard's stream, once that has a leader.
func (s *loadedShard) stream() (info *jetstream.StreamInfo) {
	conn, err := nats.Connect(s.threeAddresses(8))
	must(s.t, err)
	defer conn.Close()
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(2*time.Second))
	must(s.t, err)
	eventually(s.t, "the stream has a leader", func() bool {
		stream, err := js.Stream(s.t.Context(), "talkstick_main")
		if err != nil {
			return false
		}
		info = stream.CachedInfo()
		return info.Cluster.Leader != ""
	})
	return info
}

func (s *loadedShard) leader() *natsServer {
	name := s.stream().Cluster.Leader
	return s.servers[slices.IndexFunc(s.servers, func(server *natsServer) bool { return server.name == name })]
}

func (s *loadedShard) awaitReplicas() {
	eventually(s.t, "every replica is current", func() bool {
		replicas := s.stream().Cluster.Replicas
		return len(replicas) == 2 && replicas[0].Current && replicas[1].Current
	})
}

// gapAround returns the longest silence at any of the 300 listeners, from before a fault until well after it.
func (s *loadedShard) gapAround(fault func()) time.Duration {
	ctx, hush := context.WithCancel(s.t.Context())
	defer hush()
	result := make(chan *bench.VoiceResult, 1)
	go func() { result <- bench.Talk(ctx, s.talking, time.Hour) }()
	time.Sleep(time.Second + rand.N(time.Second))
	fault()
	time.Sleep(time.Second)
	hush()
	return (<-result).Gap
}

func (s *loadedShard) expectEpoch(want float64) {
	s.awaitStandby()
	if got := s.active.metric("epoch"); got != want || s.active.metric("active") != 1 {
		s.t.Fatalf("there has been a false takeover: the epoch is %v, not %v", got, want)
	}
}

func reportSpread(b *testing.B, what string, samples []time.Duration) {
	slices.Sort(samples)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(samples[len(samples)/2].Milliseconds()), "median-"+what+"-ms")
	b.ReportMetric(float64(samples[len(samples)-1].Milliseconds()), "worst-"+what+"-ms")
}

func benchmarkSuccession(b *testing.B, depose, restore func(*testRelay)) {
	s := startLoadedShard(b)
	var gaps []time.Duration
	for b.Loop() {
		epoch := s.active.metric("epoch")
		gaps = append(gaps, s.gapAround(func() {
			depose(s.active)
			time.Sleep(time.Second) // polling would compete with the takeover
			must(b, s.standby.await("/readyz"))
		}))
		restore(s.active)
		s.active, s.standby = s.standby, s.active
		s.expectEpoch(epoch + 1)
	}
	reportSpread(b, "gap", gaps)
}

func BenchmarkGapAfterSIGKILL(b *testing.B) {
	benchmarkSuccession(b, func(r *testRelay) { r.Kill() }, func(r *testRelay) { must(b, r.launch("/healthz")) })
}

func BenchmarkGapInAHandover(b *testing.B) {
	benchmarkSuccession(b, func(r *testRelay) {
		r.call(http.StatusOK, http.MethodPost, "/v1/handover", "{}")
	}, func(*testRelay) {})
}

func BenchmarkLossOfTheNATSLeader(b *testing.B) {
	s := startLoadedShard(b)
	var gaps, waits []time.Duration
	epoch := s.active.metric("epoch")
	for b.Loop() {
		leader := s.leader()
		gaps = append(gaps, s.gapAround(func() {
			leader.Kill()
			killed := time.Now()
			eventually(b, "a decision is made", func() bool {
				status, _ := s.active.callAs(operatorToken, http.MethodPost, "/v1/sessions", "{}")
				return status == http.StatusCreated
			})
			waits = append(waits, time.Since(killed))
		}))
		s.startServer(leader)
		s.awaitReplicas()
		s.expectEpoch(epoch)
	}
	reportSpread(b, "gap", gaps)
	reportSpread(b, "wait", waits)
}

// The relay has its sessions from a takeover, so this also shows that they stay well after one.
func BenchmarkFiveMinutesWithoutAFalseTakeover(b *testing.B) {
	s := startLoadedShard(b)
	s.active.Kill()
	must(b, s.standby.await("/readyz"))
	s.active, s.standby = s.standby, s.active
	must(b, s.standby.launch("/healthz"))
	s.awaitStandby()
	epoch := s.active.metric("epoch")
	for b.Loop() {
		voice := bench.Talk(b.Context(), s.talking, 5*time.Minute)
		b.ReportMetric(float64(voice.Gap.Milliseconds()), "worst-gap-ms")
		b.ReportMetric(100*voice.Loss(), "lost-%")
		b.ReportMetric(float64(s.stream().State.Bytes)/1e6, "stream-MB")
		s.expectEpoch(epoch)
	}
}

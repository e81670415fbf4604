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

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/cmd/internal/bench"
)

// loadedShard is three NATS servers and two relays with the default timeout. Of its 1,000 sessions
// of four, 100 have a talker.
type loadedShard struct {
	*testCluster
	active, standby *testRelay
	talking         []*bench.Group
}

func startLoadedShard(b *testing.B) *loadedShard {
	s := &loadedShard{testCluster: startCluster(b, 3)}
	s.active = s.relay("a", "").start()
	s.standby = s.relay("b", "").launch()
	settle(s.active, s.standby)
	relay, groups := bench.Relay{API: archive.OpenURL(b.Context(), s.active.url, operatorToken)}, make([]*bench.Group, 1000)
	defer relay.API.Close()
	s.talking = groups[:100]
	must(b, bench.InParallel(len(groups), func(i int) (err error) {
		if groups[i], err = bench.NewGroup(fmt.Sprint("group-", i), netip.MustParseAddr("127.0.0.1"), 4); err != nil {
			return err
		}
		b.Cleanup(groups[i].Close)
		if err = relay.Connect(groups[i]); err != nil || i >= len(s.talking) {
			return err
		}
		return groups[i].TakeFloor()
	}))
	return s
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
	if got := s.active.metric("epoch"); settle(s.active, s.standby) != s.active || got != want {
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
			s.standby.await("/readyz")
		}))
		restore(s.active)
		s.active, s.standby = s.standby, s.active
		s.expectEpoch(epoch + 1)
	}
	reportSpread(b, "gap", gaps)
}

func BenchmarkGapAfterSIGKILL(b *testing.B) {
	benchmarkSuccession(b, func(r *testRelay) { r.Kill() }, func(r *testRelay) { r.launch() })
}

func BenchmarkGapInAHandover(b *testing.B) {
	benchmarkSuccession(b, func(r *testRelay) { r.call(http.StatusOK, http.MethodPost, "/v1/handover", "{}") }, func(*testRelay) {})
}

func BenchmarkLossOfTheNATSLeader(b *testing.B) {
	s := startLoadedShard(b)
	var gaps, waits []time.Duration
	for epoch := s.active.metric("epoch"); b.Loop(); s.expectEpoch(epoch) {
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
		leader.start()
		eventually(b, "every replica is current", func() bool {
			replicas := s.stream().Cluster.Replicas
			return len(replicas) == 2 && replicas[0].Current && replicas[1].Current
		})
	}
	reportSpread(b, "gap", gaps)
	reportSpread(b, "wait", waits)
}

// The relay has its sessions from a takeover, so this also shows that they stay well after one.
func BenchmarkFiveMinutesWithoutAFalseTakeover(b *testing.B) {
	s := startLoadedShard(b)
	s.active.Kill()
	s.standby.await("/readyz")
	s.active, s.standby = s.standby, s.active.launch()
	settle(s.active, s.standby)
	for epoch := s.active.metric("epoch"); b.Loop(); s.expectEpoch(epoch) {
		voice := bench.Talk(b.Context(), s.talking, 5*time.Minute)
		b.ReportMetric(float64(voice.Gap.Milliseconds()), "worst-gap-ms")
		b.ReportMetric(100*voice.Loss(), "lost-%")
		b.ReportMetric(float64(s.stream().State.Bytes)/1e6, "stream-MB")
	}
}

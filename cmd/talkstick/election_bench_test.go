package main

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/talkstick/talkstick/cmd/internal/bench"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// startProbedShard is a loaded shard whose talkers talk until the benchmark ends, with one more handset to time.
func startProbedShard(b *testing.B, sessions, talkers int) (*loadedShard, *peer) {
	s := startShard(b, sessions, talkers)
	s.active.open(untimedSession)
	s.active.join("s", "bob")
	ctx, hush := context.WithCancel(b.Context())
	silent := make(chan struct{})
	go func() {
		defer close(silent)
		bench.Talk(ctx, s.talking, 24*time.Hour)
	}()
	b.Cleanup(func() {
		hush()
		<-silent
	})
	return s, s.active.join("s", "alice")
}

// longestWait takes and releases the floor for a while. The wait for Idle counts too,
// since a Request sent in place of that Release would have waited as long.
func (p *peer) longestWait(length, pause time.Duration) (longest time.Duration) {
	for end := time.Now().Add(length); time.Now().Before(end); {
		longest = max(longest, p.timeUntil(mbcp.Request{}, mbcp.SubtypeGranted))
		time.Sleep(pause)
		longest = max(longest, p.timeUntil(mbcp.Release{IgnoreSeq: true}, mbcp.SubtypeIdle))
		time.Sleep(pause)
	}
	return longest
}

// timeUntil sends a message and times its answer. It asks again after a Deny, as an overloaded relay gives,
// or if a datagram may have been lost. All that counts as waiting.
func (p *peer) timeUntil(m mbcp.Message, answer mbcp.Subtype) time.Duration {
	began := time.Now()
	p.send(m)
	for time.Since(began) < patience {
		var packet mbcp.Packet
		datagram, err := p.read(p.mbcp, 2*time.Second)
		if err != nil {
			p.send(m)
			continue
		}
		must(p.t, packet.UnmarshalBinary(datagram))
		if packet.Message.Subtype() == answer {
			return time.Since(began)
		}
		if packet.Message.Subtype() == mbcp.SubtypeDeny {
			time.Sleep(50 * time.Millisecond)
			p.send(m)
		}
	}
	p.t.Fatalf("%s gets no %v", p.id, answer)
	return 0
}

// Each round kills the leader and each follower, in turn, and times the server's return as well as its loss.
func BenchmarkGrantWhenAnyNATSServerIsKilled(b *testing.B) {
	s, alice := startProbedShard(b, 1000, 100)
	const pause = 20 * time.Millisecond // which keeps the handset within its rate limit
	waits := map[string][]time.Duration{}
	for b.Loop() {
		for place := range len(s.servers) {
			victim := s.servers[(slices.Index(s.servers, s.leader())+place)%len(s.servers)]
			role := "follower"
			if place == 0 {
				role = "leader"
			}
			time.AfterFunc(200*time.Millisecond, victim.Kill)
			waits[role] = append(waits[role], alice.longestWait(time.Second, pause))
			victim.Kill()
			s.startServer(victim)
			waits["return"] = append(waits["return"], alice.longestWait(2*time.Second, pause))
			s.awaitReplicas()
		}
	}
	for what, samples := range waits {
		reportSpread(b, what, samples)
	}
}

// Each round is a minute without any fault. The load is light, so that this can run beside other work.
func BenchmarkNeedlessElections(b *testing.B) {
	s, alice := startProbedShard(b, 200, 20)
	conn, err := nats.Connect(s.threeAddresses(8))
	must(b, err)
	defer conn.Close()
	advisories, err := conn.SubscribeSync("$JS.EVENT.ADVISORY.STREAM.LEADER_ELECTED.talkstick_main")
	must(b, err)
	elections := func() int {
		count, _, err := advisories.Pending()
		must(b, err)
		return count
	}
	epoch := s.active.metric("epoch")
	var longest time.Duration
	for b.Loop() {
		longest = max(longest, alice.longestWait(time.Minute, 50*time.Millisecond))
	}
	needless := elections()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(needless), "elections")
	b.ReportMetric(s.active.metric("epoch")-epoch, "takeovers")
	b.ReportMetric(float64(longest.Milliseconds()), "worst-wait-ms")

	eventually(b, "an election that is asked for is counted, so that a count of none means something", func() bool {
		_, _ = conn.Request("$JS.API.STREAM.LEADER.STEPDOWN.talkstick_main", nil, time.Second) // or it asks again
		return elections() > needless
	})
}

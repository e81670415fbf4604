package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/cmd/internal/bench"
)

const probeInterval = 25 * time.Millisecond // within a participant's limit on floor messages

// probe measures requests for the floor in a new group.
func probe(ctx context.Context, r *relay, size int, interval, duration time.Duration) *bench.FloorResult {
	groupsMade++
	g := must(bench.NewGroup(fmt.Sprint("probe", groupsMade), loopback, size))
	defer g.Close()
	check(r.Connect(g))
	result := must(bench.Probe(ctx, g, interval, duration))
	check(r.End(g))
	return result
}

// probeIdle returns the median time from Request to Granted with no load, which is the reference for the others.
func probeIdle(ctx context.Context, r *relay) time.Duration {
	return probe(ctx, r, groupSize, probeInterval, 5*time.Second).Granted.Quantile(0.5)
}

// probeUnderLoad prints how a request fares while so many groups talk, and stops the relay.
func probeUnderLoad(ctx context.Context, r *relay, where string, count int) {
	c := &calls{target: r, size: groupSize}
	defer c.close()
	idle := probeIdle(ctx, r)
	groups := c.first(count)
	talk, stopTalking := context.WithCancel(ctx)
	defer stopTalking()
	spoken := make(chan *bench.VoiceResult, 1)
	go func() { spoken <- bench.Talk(talk, groups, time.Hour) }()
	granted := probe(ctx, r, groupSize, probeInterval, 20*time.Second).Granted
	stopTalking()
	voice := <-spoken
	p99 := granted.Quantile(0.99)
	row(fmt.Sprintf("Request to Granted, p99, with %d groups talking%s", count, where),
		fmt.Sprintf("%v (median %v), %.1f times the idle median of %v. Voice: p99 %v, %.1f%% lost",
			p99, granted.Quantile(0.5), float64(p99)/float64(idle), idle, voice.Delay.Quantile(0.99), 100*voice.Loss()))
}

func measureAccess(ctx context.Context) {
	commit := bareCommit()
	r := startRelay(ctx)
	defer r.stop()
	idle := probeIdle(ctx, r)
	row("Request to Granted, durable, idle, median",
		fmt.Sprintf("%v, %.1f times a bare bbolt commit's %v", idle, float64(idle)/float64(commit), commit))
	probeUnderLoad(ctx, startRelay(ctx), "", *standardGroups)
	probeUnderLoad(ctx, startRelay(ctx), "", 2**standardGroups)
}

func measureLargeGroup(ctx context.Context) {
	r := startRelay(ctx)
	defer r.stop()
	large := &probe(ctx, r, 2000, 400*time.Millisecond, 20*time.Second).LastTaken
	row("One group of 2,000: Request to the last Taken",
		fmt.Sprintf("median %v, worst of %d %v", large.Quantile(0.5), large.Count, large.Quantile(1)))
}

// bareCommit returns the median time of a bbolt commit of 64 bytes, on the same disk and at the probe's pace.
func bareCommit() time.Duration {
	path := filepath.Join(scratch, "bare.db")
	db := must(bbolt.Open(path, 0o600, nil))
	defer func() {
		check(db.Close())
		check(os.Remove(path))
	}()
	var times bench.Histogram
	for i := range 400 {
		time.Sleep(probeInterval / 2)
		began := time.Now()
		check(db.Update(func(tx *bbolt.Tx) error {
			return must(tx.CreateBucketIfNotExists([]byte("log"))).Put(fmt.Appendf(nil, "%08d", i), make([]byte, 64))
		}))
		times.Add(time.Since(began))
	}
	return times.Quantile(0.5)
}

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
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

// probeUnderLoad does so while the standard load talks.
func probeUnderLoad(ctx context.Context, r *relay) *bench.FloorResult {
	c := &calls{target: r, size: groupSize}
	defer c.close()
	groups := c.first(*standardGroups)
	talk, stopTalking := context.WithCancel(ctx)
	var talking sync.WaitGroup
	defer talking.Wait()
	defer stopTalking()
	talking.Go(func() { bench.Talk(talk, groups, time.Hour) })
	return probe(ctx, r, groupSize, probeInterval, 25*time.Second)
}

func measureAccess(ctx context.Context) {
	commit := bareCommit()
	r := startRelay(ctx)
	defer r.stop()
	idle := probe(ctx, r, groupSize, probeInterval, 10*time.Second).Granted.Quantile(0.5)
	row("Request to Granted, durable, idle, median",
		fmt.Sprintf("%v, %.1f times a bare bbolt commit's %v", idle, float64(idle)/float64(commit), commit),
		"at most 3 times", idle <= 3*commit)
	large := &probe(ctx, r, 2000, 400*time.Millisecond, 20*time.Second).LastTaken
	row("One group of 2,000: Request to the last Taken",
		fmt.Sprintf("median %v, worst of %d %v", large.Quantile(0.5), large.Count, large.Quantile(1)),
		"under 30 ms", large.Quantile(1) < 30*time.Millisecond)
	loaded := probeUnderLoad(ctx, startRelay(ctx)).Granted
	row("Request to Granted at that load, p99",
		fmt.Sprintf("%v (median %v)", loaded.Quantile(0.99), loaded.Quantile(0.5)),
		"under 10 ms", loaded.Quantile(0.99) < 10*time.Millisecond)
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

package tuning

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"testing/synctest"
	"time"
)

const mebibyte = 1 << 20

func TestOnlyALargeAndBusyHeapGetsMoreRoom(t *testing.T) {
	for _, heap := range []struct {
		name         string
		live, gained uint64
		want         int
	}{
		{"before the first collection", 0, 4 * mebibyte, 100},
		{"small and busy, as while a file is relayed", 16 * mebibyte, 200 * mebibyte, 100},
		{"large and idle", 140 * mebibyte, mebibyte / 10, 100},
		{"large and busy", 64 * mebibyte, 13 * mebibyte, 200},
		{"so busy that the headroom is at its most", 64 * mebibyte, 500 * mebibyte, 400},
		{"so large that to double is more", 1024 * mebibyte, 500 * mebibyte, 100},
	} {
		if got := gcPercent(heap.live, heap.gained); got != heap.want {
			t.Errorf("%s: GOGC is %d, want %d", heap.name, got, heap.want)
		}
	}
}

func TestTheRoomIsGivenBackWhenTheLoadEnds(t *testing.T) {
	t.Setenv("GOGC", "")
	before := debug.SetGCPercent(defaultPercent)
	defer debug.SetGCPercent(before)
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		ForRelay(ctx)
		synctest.Wait()
		held := make([]byte, 2*largeHeap)
		runtime.GC()
		if percent := percentAfterSample(); percent <= defaultPercent {
			t.Errorf("under load, GOGC is %d", percent)
		}
		if percent := percentAfterSample(); percent != defaultPercent {
			t.Errorf("once idle, GOGC is %d", percent)
		}
		runtime.KeepAlive(held)
	})
}

func percentAfterSample() uint64 {
	time.Sleep(sampleEvery)
	synctest.Wait()
	samples := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64()
}

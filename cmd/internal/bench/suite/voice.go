package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"
)

const groupSize = 10

// contenders start the three targets, Talkstick first.
var contenders = []struct {
	name  string
	start func(context.Context) target
}{
	{"Talkstick", func(ctx context.Context) target { return startRelay(ctx) }},
	{"rtpengine", func(ctx context.Context) target { return startRTPEngine(ctx) }},
	{"bare loop", func(context.Context) target { return startBare() }},
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// compareVoice takes turns among the targets, so that a change in the machine's load falls on all alike.
func compareVoice(ctx context.Context) {
	const sampleTime = 10 * time.Second
	var (
		cost, loss [3][]float64
		p99        [3][]time.Duration
	)
	for range *rounds {
		for i, contender := range contenders {
			s := func() sample {
				c := &calls{target: contender.start(ctx), size: groupSize}
				defer c.close()
				return c.talk(ctx, *standardGroups, sampleTime)
			}()
			progress("%s: %.2f µs a packet, delay median %v, p99 %v (generator %v), loss %.3f%%",
				contender.name, s.microsecondsPerPacket(), s.Delay.Quantile(0.5), s.Delay.Quantile(0.99),
				s.Behind.Quantile(0.99), 100*s.Loss())
			loss[i] = append(loss[i], 100*s.Loss())
			cost[i] = append(cost[i], s.microsecondsPerPacket())
			p99[i] = append(p99[i], s.Delay.Quantile(0.99))
		}
	}
	ours, theirs := median(cost[0]), median(cost[1])
	row(fmt.Sprintf("CPU per delivered packet, %d groups of 10", *standardGroups),
		fmt.Sprintf("%.2f µs, %.2f of rtpengine's %.2f µs; bare loop %.2f µs%s",
			ours, ours/theirs, theirs, median(cost[2]),
			overloadNote(median(loss[0]), median(loss[1]), median(loss[2]))))
	row("Delay of voice at that load, p99",
		fmt.Sprintf("%v; rtpengine %v; bare loop %v. Lost: %.2f%%, %.2f%%, %.2f%%",
			median(p99[0]), median(p99[1]), median(p99[2]), median(loss[0]), median(loss[1]), median(loss[2])))
}

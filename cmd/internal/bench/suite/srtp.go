package main

import (
	"context"
	"fmt"
	"time"
)

// compareSRTP has Talkstick and rtpengine each decrypt the standard load, and encrypt it for every listener.
func compareSRTP(ctx context.Context) {
	const sampleTime = 8 * time.Second
	var cost, loss [2][]float64
	for range *rounds {
		for i, contender := range contenders[:len(cost)] {
			s := func() sample {
				c := &calls{target: contender.start(ctx), size: groupSize, secure: true}
				defer c.close()
				return c.talk(ctx, *standardGroups, sampleTime)
			}()
			progress("%s with SRTP: %.2f µs a packet, loss %.3f%%",
				contender.name, s.microsecondsPerPacket(), 100*s.Loss())
			cost[i] = append(cost[i], s.microsecondsPerPacket())
			loss[i] = append(loss[i], 100*s.Loss())
		}
	}
	ours := median(cost[0])
	theirs := median(cost[1])
	row(fmt.Sprintf("CPU per delivered packet with SRTP, %d groups of 10", *standardGroups),
		fmt.Sprintf("%.2f µs, %.2f of rtpengine's %.2f µs. Lost: %.2f%%, %.2f%%%s",
			ours, ours/theirs, theirs, median(loss[0]), median(loss[1]),
			overloadNote(median(loss[0]), median(loss[1]))))
}

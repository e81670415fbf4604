package main

import (
	"context"
	"fmt"
	"os"
	"time"
)

// point is one load that was tried.
type point struct {
	rate   float64 // packets a second offered to the listeners
	cores  float64
	passed bool
}

// compareCapacity raises the number of groups until packets are lost, and then narrows that down.
func compareCapacity(ctx context.Context) {
	var (
		curves [3][]point
		most   [3]float64
	)
	for i, contender := range contenders {
		curves[i], most[i] = findCapacity(ctx, contender.name, &calls{target: contender.start(ctx), size: groupSize})
	}
	row("Most packets a second with under 0.1% loss",
		fmt.Sprintf("%.0f, %.2f times rtpengine's %.0f; bare loop %.0f", most[0], most[0]/most[1], most[1], most[2]),
		"at least 1.3 times rtpengine", most[0] >= 1.3*most[1])
	if *plot != "" {
		check(os.WriteFile(*plot, []byte(drawPlot(curves)), 0o644))
	}
}

func findCapacity(ctx context.Context, name string, c *calls) (curve []point, most float64) {
	defer c.close()
	const coarse, fine, mostGroups = 200, 25, 1900
	carries := func(groups int) bool {
		s := c.talk(ctx, groups, 5*time.Second)
		// A socket's buffer can hide an overload for the length of a spell, so a packet 100 ms late is lost too.
		p := point{float64(s.Expected) / s.Duration.Seconds(), s.cpu.Seconds() / s.Duration.Seconds(), s.Loss() < lossLimit && s.Delay.Quantile(1-lossLimit) < 100*time.Millisecond}
		progress("%s, %d groups: %.2f cores, loss %.3f%%, p99.9 %v (generator %v)", name, groups, p.cores, 100*s.Loss(), s.Delay.Quantile(0.999), s.Behind.Quantile(0.999))
		if curve = append(curve, p); p.passed {
			most = max(most, p.rate)
		}
		return p.passed
	}
	good := 0
	for step := coarse; step >= fine; {
		next, passed := good+step, false
		for try := 0; try < 2 && !passed && next <= mostGroups; try++ { // one failure may be the machine's doing
			passed = carries(next)
		}
		if passed {
			if good = next; step == coarse {
				continue
			}
		}
		step /= 2
	}
	return curve, most
}

package main

import (
	"context"
	"fmt"
	"os"
	"time"
)

// lossLimit is the share of packets that a load may lose and still count as carried.
const lossLimit = 0.001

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
		c := &calls{target: contender.start(ctx), size: groupSize}
		curves[i], most[i] = findCapacity(ctx, contender.name, c)
	}
	row("Most packets a second with under 0.1% loss",
		fmt.Sprintf("%.0f, %.2f times rtpengine's %.0f; bare loop %.0f", most[0], most[0]/most[1], most[1], most[2]))
	if *plot != "" {
		check(os.WriteFile(*plot, []byte(drawPlot(curves)), 0o644))
	}
}

func findCapacity(ctx context.Context, name string, c *calls) (curve []point, most float64) {
	defer c.close()
	searchGroups(func(groups int) bool {
		s := c.talk(ctx, groups, 5*time.Second)
		p := point{
			rate:  float64(s.Expected) / s.Duration.Seconds(),
			cores: s.cpu.Seconds() / s.Duration.Seconds(),
			// A socket's buffer can hide an overload for the length of a sample, so a packet 100 ms late is lost too.
			passed: s.Loss() < lossLimit && s.Delay.Quantile(1-lossLimit) < 100*time.Millisecond,
		}
		progress("%s, %d groups: %.2f cores, loss %.3f%%, p99.9 %v (generator %v)",
			name, groups, p.cores, 100*s.Loss(), s.Delay.Quantile(0.999), s.Behind.Quantile(0.999))
		curve = append(curve, p)
		if p.passed {
			most = max(most, p.rate)
		}
		return p.passed
	})
	return curve, most
}

// searchGroups tries more groups in coarse steps until they are not carried, and then bisects the last step.
func searchGroups(carries func(groups int) bool) {
	const (
		coarse     = 200
		fine       = 25
		mostGroups = 1900
	)
	passes := func(groups int) bool {
		if groups > mostGroups {
			return false
		}
		if carries(groups) {
			return true
		}
		return carries(groups) // one failure may be the machine's doing
	}
	good := 0
	for passes(good + coarse) {
		good += coarse
	}
	for step := coarse / 2; step >= fine; step /= 2 {
		if passes(good + step) {
			good += step
		}
	}
}

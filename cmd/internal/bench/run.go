package bench

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"sync"
	"time"
)

// Load is what to put on a relay.
type Load struct {
	Groups, Size int
	Duration     time.Duration
	From         netip.Addr // the handsets' address
}

// Report is the outcome of a run. Its times are in milliseconds.
type Report struct {
	Groups           int     `json:"groups"`
	Size             int     `json:"size"`
	Seconds          float64 `json:"seconds"`
	Sent             int     `json:"packets_sent"`
	Expected         int     `json:"packets_expected"`
	Delivered        int     `json:"packets_delivered"`
	PerSecond        float64 `json:"packets_per_second"`
	LossPercent      float64 `json:"loss_percent"`
	Delay            Spread  `json:"delay_ms"`
	GeneratorDelay   Spread  `json:"generator_delay_ms"`
	RequestToGranted Spread  `json:"request_to_granted_ms"`
	Cores            float64 `json:"relay_cores"`
	CPUPerPacket     float64 `json:"cpu_microseconds_per_packet"`
}

// Spread summarises a histogram, in milliseconds.
type Spread struct {
	Median float64 `json:"median"`
	P99    float64 `json:"p99"`
	Max    float64 `json:"max"`
}

func spreadOf(h *Histogram) Spread {
	at := func(q float64) float64 { return float64(h.Quantile(q).Microseconds()) / 1000 }
	return Spread{at(0.5), at(0.99), at(1)}
}

func (s Spread) String() string {
	return fmt.Sprintf("median %.2f ms, p99 %.2f ms, worst %.2f ms", s.Median, s.P99, s.Max)
}

// probeEvery gives a hundred requests in ten seconds, at a cost too small to show in the voice figures.
const probeEvery = 100 * time.Millisecond

// Run sets up the groups on a relay, has them talk while one more asks for the floor, and ends them all.
func Run(ctx context.Context, relay Relay, load Load) (report Report, err error) {
	prefix := "bench-" + strings.ToLower(rand.Text()[:6])
	groups := make([]*Group, load.Groups+1)
	defer func() {
		hangUpErr := hangUp(relay, groups)
		if err == nil {
			err = hangUpErr
		}
	}()
	// The first group is the probe's, and its floor stays idle.
	err = InParallel(len(groups), func(i int) (err error) {
		if err := ctx.Err(); err != nil {
			return err
		}
		groups[i], err = NewGroup(fmt.Sprintf("%s-%d", prefix, i), load.From, load.Size)
		if err != nil {
			return err
		}
		if err := relay.Connect(groups[i]); err != nil || i == 0 {
			return err
		}
		return groups[i].TakeFloor()
	})
	if err != nil {
		return report, err
	}
	const cpuSeconds = "process_cpu_seconds_total"
	before, err := relay.Metric(cpuSeconds)
	if err != nil {
		return report, err
	}
	var (
		voice   *VoiceResult
		talking sync.WaitGroup
	)
	talking.Go(func() { voice = Talk(ctx, groups[1:], load.Duration) })
	floor, probeErr := Probe(ctx, groups[0], probeEvery, load.Duration)
	talking.Wait()
	if err := ctx.Err(); err != nil {
		return report, err
	}
	if probeErr != nil {
		return report, probeErr
	}
	after, err := relay.Metric(cpuSeconds)
	if err != nil {
		return report, err
	}
	if relay.Auditor == nil {
		after = before
	}
	return newReport(load, voice, floor, after-before), nil
}

func newReport(load Load, voice *VoiceResult, floor *FloorResult, cpuSeconds float64) Report {
	return Report{
		Groups:           load.Groups,
		Size:             load.Size,
		Seconds:          voice.Duration.Seconds(),
		Sent:             voice.Sent,
		Expected:         voice.Expected,
		Delivered:        voice.Delay.Count,
		PerSecond:        voice.Rate(),
		LossPercent:      100 * voice.Loss(),
		Delay:            spreadOf(&voice.Delay),
		GeneratorDelay:   spreadOf(&voice.Behind),
		RequestToGranted: spreadOf(&floor.Granted),
		Cores:            cpuSeconds / voice.Duration.Seconds(),
		CPUPerPacket:     1e6 * cpuSeconds / float64(max(voice.Delay.Count, 1)),
	}
}

func hangUp(relay Relay, groups []*Group) error {
	return InParallel(len(groups), func(i int) error {
		if groups[i] == nil {
			return nil
		}
		defer groups[i].Close()
		if !groups[i].Control.IsValid() {
			return nil
		}
		return relay.End(groups[i])
	})
}

// Print writes the report for a person.
func (r Report) Print(w io.Writer) {
	fmt.Fprintf(w, "%d groups of %d for %gs, G.711 at 20 ms\n", r.Groups, r.Size, r.Seconds)
	fmt.Fprintf(w, "  delivered           %d of %d packets, %.0f a second\n", r.Delivered, r.Expected, r.PerSecond)
	fmt.Fprintf(w, "  lost or over 1 s    %.3f%%\n", r.LossPercent)
	fmt.Fprintf(w, "  delay of voice      %v\n", r.Delay)
	fmt.Fprintf(w, "    generator's part  %v\n", r.GeneratorDelay)
	fmt.Fprintf(w, "  Request to Granted  %v\n", r.RequestToGranted)
	if r.Cores == 0 {
		fmt.Fprintln(w, "  relay's CPU         too little to measure, or TALKSTICK_AUDIT_TOKEN is not set")
		return
	}
	fmt.Fprintf(w, "  relay's CPU         %.2f cores, %.2f µs per delivered packet\n", r.Cores, r.CPUPerPacket)
}

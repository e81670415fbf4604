package metrics

import (
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
)

// To record costs memory, processor time, disk and traffic to NATS. With exact figures for those, an operator could
// talk under any URI and see whether it is under a warrant. So all but the auditor get them coarse, and late.

// sampleEvery is how long a coarse value stays as it is.
const sampleEvery = 5 * time.Minute

const diskFree = prefix + "disk_free_bytes"

// exactPrefixes begin the names of the series that recording does not move. Whatever a
// later version of the Go runtime or of the client library adds is coarse until it is listed here.
var exactPrefixes = []string{
	prefix, "go_info", "go_goroutines", "go_threads", "go_gc_gogc_", "go_gc_gomemlimit_", "go_sched_gomaxprocs_",
	"process_open_fds", "process_max_fds", "process_start_time_", "process_virtual_memory_max_",
}

func isExact(name string) bool {
	return name != diskFree && slices.ContainsFunc(exactPrefixes, func(p string) bool {
		return strings.HasPrefix(name, p)
	})
}

// Public returns the view of the registry that anyone may see. It has every series.
func (m *Metrics) Public() prometheus.Gatherer { return m.public }

type publicView struct {
	exact prometheus.Gatherer

	mu      sync.Mutex
	sampled time.Time
	sample  map[string]*dto.MetricFamily
}

func (v *publicView) Gather() ([]*dto.MetricFamily, error) {
	families, err := v.exact.Gather()
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.sample == nil || time.Since(v.sampled) >= sampleEvery {
		v.sampled = time.Now()
		v.sample = map[string]*dto.MetricFamily{}
	}
	for i, family := range families {
		name := family.GetName()
		if isExact(name) {
			continue
		}
		if v.sample[name] == nil {
			coarsen(family)
			v.sample[name] = family
		}
		families[i] = v.sample[name]
	}
	return families, err
}

func coarsen(family *dto.MetricFamily) {
	round := func(value float64) *float64 { return new(roundDown(value, 1)) }
	for _, m := range family.GetMetric() {
		switch {
		case family.GetName() == diskFree:
			m.Gauge.Value = new(CoarseFreeSpace(m.GetGauge().GetValue()))
		case m.GetGauge() != nil:
			m.Gauge.Value = round(m.GetGauge().GetValue())
		case m.GetCounter() != nil:
			m.Counter.Value = round(m.GetCounter().GetValue())
		case m.GetSummary() != nil:
			m.Summary.SampleSum = round(m.GetSummary().GetSampleSum())
			m.Summary.SampleCount = new(uint64(*round(float64(m.GetSummary().GetSampleCount()))))
			for _, quantile := range m.GetSummary().GetQuantile() {
				quantile.Value = round(quantile.GetValue())
			}
		}
	}
}

// CoarseFreeSpace rounds a disk's free space down, by less than a fifth.
func CoarseFreeSpace(bytes float64) float64 { return roundDown(bytes, 3) }

// roundDown keeps that many of a value's leading bits.
func roundDown(value float64, bits int) float64 {
	fraction, exponent := math.Frexp(value)
	return math.Ldexp(math.Floor(math.Ldexp(fraction, bits)), exponent-bits)
}

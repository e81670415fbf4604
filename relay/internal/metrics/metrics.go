// Package metrics declares what a relay counts, for Prometheus.
//
// A released metric keeps its name and labels. Each relay has a registry of its own, so several can run in one
// process. New lists them all, but for the gauges that other packages add with GaugeFunc, and causes.go has the
// values of their label.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

const prefix = "talkstick_"

// Metrics are one relay's counters. No label holds a session or a person.
type Metrics struct {
	Registry *prometheus.Registry
	public   *publicView

	Received, Sent         prometheus.Counter
	dropped, msrpDropped   *prometheus.CounterVec
	Grants                 prometheus.Counter
	Denials, Revocations   *prometheus.CounterVec
	Sessions, Participants prometheus.Gauge
	Faults, CommitFailures prometheus.Counter
	AccessTime, CommitTime prometheus.Histogram
	Dialogs, Registrations prometheus.Gauge
	Overloaded             prometheus.Counter
	SIPRefused             *prometheus.CounterVec
}

// New returns zeroed metrics in a registry of their own.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector())
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(prometheus.WrapRegistererWithPrefix(prefix, registry))
	counter := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	byCause := func(name, help string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"cause"})
	}
	gauge := func(name, help string) prometheus.Gauge {
		return with.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	seconds := func(name, help string) prometheus.Histogram {
		buckets := prometheus.ExponentialBuckets(0.000125, 2, 17) // from 125 µs to about 8 s
		return with.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets})
	}
	m := &Metrics{
		Registry: registry,
		public:   &publicView{exact: registry},
		Received: counter("packets_received_total", "UDP datagrams read from the media ports."),
		Sent:     counter("packets_sent_total", "UDP datagrams handed to the network."),
		dropped:  byCause("packets_dropped_total", "Datagrams that went no further."),
		msrpDropped: byCause("msrp_dropped_total",
			"MSRP requests that were refused, and connections that were closed."),
		Grants:        counter("grants_total", "Bursts begun."),
		Denials:       byCause("denials_total", "Requests answered with Deny."),
		Revocations:   byCause("revocations_total", "Bursts taken back."),
		Sessions:      gauge("sessions", "Live sessions that this relay serves."),
		Participants:  gauge("participants", "Participants in those sessions."),
		Dialogs:       gauge("sip_dialogs", "SIP calls that this relay serves."),
		Registrations: gauge("sip_registrations", "Contacts that are registered."),
		SIPRefused: byCause("sip_refused_total",
			"SIP requests that were refused, by status, or were malformed or over the rate."),
		Overloaded:     counter("overloaded_seconds_total", "Time for which new bursts were refused as voice waited."),
		Faults:         counter("session_faults_total", "Sessions ended by a panic."),
		CommitFailures: counter("commit_failures_total", "Attempts to write the journal that failed."),
		AccessTime: seconds("access_time_seconds",
			"From the event that leads to a grant until it is durable and announced."),
		CommitTime: seconds("commit_seconds", "How long a batch takes to become durable."),
	}
	m.zeroCauses()
	return m
}

// GaugeFunc adds a gauge whose value is asked for at each scrape.
func (m *Metrics) GaugeFunc(name, help string, value func() float64) {
	options := prometheus.GaugeOpts{Name: prefix + name, Help: help}
	m.Registry.MustRegister(prometheus.NewGaugeFunc(options, value))
}

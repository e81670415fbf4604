package metrics

import (
	"cmp"
	"runtime/debug"

	"github.com/prometheus/client_golang/prometheus"
)

const modulePath = "github.com/talkstick/talkstick"

// SetVersion adds the gauge build_info. Without a version, it takes the one that Go recorded for this module.
func (m *Metrics) SetVersion(version string) {
	if build, ok := debug.ReadBuildInfo(); ok && version == "" {
		version = moduleVersion(build)
	}
	gauge := prometheus.NewGauge(prometheus.GaugeOpts{
		Name:        prefix + "build_info",
		Help:        "Always 1. Its label gives the relay's version.",
		ConstLabels: prometheus.Labels{"version": cmp.Or(version, "(devel)")},
	})
	gauge.Set(1)
	m.Registry.MustRegister(gauge)
}

// moduleVersion is not the main module's where another program embeds the relay.
func moduleVersion(build *debug.BuildInfo) string {
	for _, module := range append([]*debug.Module{&build.Main}, build.Deps...) {
		if module.Path == modulePath {
			return cmp.Or(module.Replace, module).Version
		}
	}
	return ""
}

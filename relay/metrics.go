package relay

import (
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip"
)

// newMetrics returns a relay's metrics, with those that follow from its version and its settings.
func newMetrics(version string, s *settings.Settings) *metrics.Metrics {
	m := metrics.New()
	m.SetVersion(version)
	for _, cause := range sip.RefusalCauses() {
		m.SIPRefused.WithLabelValues(cause) // so that it starts at zero
	}
	if s.TLS != nil {
		m.GaugeFunc("certificate_expiry_timestamp_seconds", "When the certificate that is being served expires.",
			func() float64 { return float64(s.CertificateExpiry().Unix()) })
	}
	return m
}

package audit

import (
	"fmt"
	"io"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Each of 25,000 people is in 20 of the sessions.
func BenchmarkExportOneTargetOf100000Sessions(b *testing.B) {
	r := newRig(b)
	for i := range 100_000 {
		s := r.open(controller.Session{ID: fmt.Sprintf("s%06d", i)})
		for j := range 5 {
			s.join(string(rune('a'+j)), func(m *controller.Member) {
				m.URI = fmt.Sprintf("sip:user%d@example.com", (5*i+j)%25_000)
			})
		}
		s.send("a", mbcp.Request{})
		s.talk("a", 20)
		s.end()
		if i%500 == 499 {
			r.commit(true)
		}
	}
	must(b, r.store.File())
	for b.Loop() {
		m, err := r.exporter().Export(b.Context(), warrantFor("sip:user12345@example.com", false), io.Discard)
		must(b, err)
		if len(m.Sessions) != 20 {
			b.Fatalf("%d sessions", len(m.Sessions))
		}
	}
}

func BenchmarkExportAMillionEntries(b *testing.B) {
	r := newRig(b)
	s := r.open(controller.Session{ID: "s"})
	s.join("alice")
	s.join("bob")
	for range 1000 {
		s.send("alice", mbcp.Request{})
		s.talk("alice", 1000)
		s.send("alice", mbcp.Release{IgnoreSeq: true})
		r.commit(true)
	}
	must(b, r.store.File())
	runtime.GC()
	out := new(memoryProbe)
	for b.Loop() {
		out.size = 0
		m, err := r.exporter().Export(b.Context(), warrantFor("sip:alice@example.com", false), out)
		must(b, err)
		b.ReportMetric(float64(m.Records), "records")
	}
	b.ReportMetric(float64(out.peak>>20), "peak-MiB")
	b.ReportMetric(float64(out.size>>20), "bundle-MiB")
}

// memoryProbe looks at all that the Go runtime has mapped, as the bundle is written.
type memoryProbe struct {
	size, peak uint64
	looked     time.Time
}

func (p *memoryProbe) Write(b []byte) (int, error) {
	p.size += uint64(len(b))
	if time.Since(p.looked) > 5*time.Millisecond {
		sample := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
		metrics.Read(sample)
		p.peak = max(p.peak, sample[0].Value.Uint64())
		p.looked = time.Now()
	}
	return len(b), nil
}

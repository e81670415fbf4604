package metrics

import (
	"reflect"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

// scrape returns the value of each counter and gauge of a relay's own, and 0 for a histogram.
func scrape(t *testing.T, m *Metrics) map[string]float64 {
	t.Helper()
	families, err := m.Registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]float64{}
	for _, family := range families {
		name, own := strings.CutPrefix(family.GetName(), "talkstick_")
		if !own {
			continue
		}
		isCounter := family.GetMetric()[0].Counter != nil
		if family.GetHelp() == "" || isCounter != strings.HasSuffix(name, "_total") {
			t.Errorf("%s needs help, and must end in _total just if it is a counter", name)
		}
		for _, series := range family.GetMetric() {
			key := name
			for _, label := range series.GetLabel() {
				key += " " + label.GetName() + "=" + label.GetValue()
			}
			values[key] = series.GetCounter().GetValue() + series.GetGauge().GetValue()
		}
	}
	return values
}

func TestEveryFieldIsASeriesAndTheOnlyLabelIsCause(t *testing.T) {
	m := New()
	fields := 2 // dropped and msrpDropped
	for field, value := range reflect.ValueOf(*m).Fields() {
		if !field.IsExported() {
			continue
		}
		if value.IsNil() {
			t.Fatalf("%s is nil", field.Name)
		}
		if byCause, ok := value.Interface().(*prometheus.CounterVec); ok {
			byCause.With(prometheus.Labels{"cause": "any"}).Inc()
		}
		if field.Name != "Registry" {
			fields++
		}
	}
	names := map[string]bool{}
	for series := range scrape(t, m) {
		name, _, _ := strings.Cut(series, " cause=")
		names[name] = true
	}
	if len(names) != fields {
		t.Errorf("%d fields give the series %v", fields, names)
	}
}

func TestTwoRelaysInOneProcessCountApart(t *testing.T) {
	busy, idle := New(), New()
	busy.Dropped(Stranger).Add(3)
	const series = "packets_dropped_total cause=stranger"
	got := scrape(t, busy)[series]
	other := scrape(t, idle)[series]
	if got != 3 || other != 0 {
		t.Errorf("they count %v and %v", got, other)
	}
}

func TestGaugeFuncIsAskedAtEachScrape(t *testing.T) {
	m := New()
	var epoch float64
	m.GaugeFunc("epoch", "The epoch.", func() float64 { return epoch })
	for _, epoch = range []float64{1, 5} {
		if got := scrape(t, m)["epoch"]; got != epoch {
			t.Errorf("the gauge is %v, not %v", got, epoch)
		}
	}
}

package metrics

import (
	"math"
	"testing"
	"testing/synctest"
	"time"
)

func publicValues(t *testing.T, m *Metrics) map[string]float64 {
	t.Helper()
	families, err := m.Public().Gather()
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]float64{}
	for _, family := range families {
		series := family.GetMetric()[0]
		values[family.GetName()] = series.GetCounter().GetValue() + series.GetGauge().GetValue()
	}
	return values
}

func TestWhatRecordingMovesIsCoarseAndLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := New()
		free := float64(100 << 30)
		m.GaugeFunc("disk_free_bytes", "Free space.", func() float64 { return free })
		before := publicValues(t, m)
		exact, _ := m.Registry.Gather()
		if len(before) != len(exact) || before[diskFree] != 96<<30 {
			t.Errorf("of %d series there are %v", len(exact), before)
		}

		free = 70 << 30
		m.Grants.Add(3)
		for name, value := range publicValues(t, m) {
			if !isExact(name) && value != before[name] {
				t.Errorf("%s has moved", name)
			}
		}

		time.Sleep(sampleEvery)
		after := publicValues(t, m)
		fraction, _ := math.Frexp(after["go_memstats_alloc_bytes_total"])
		if after[diskFree] != 64<<30 || after["talkstick_grants_total"] != 3 || fraction != 0.5 {
			t.Errorf("later they are %v", after)
		}
	})
}

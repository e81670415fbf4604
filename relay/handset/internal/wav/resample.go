package wav

import (
	"math"
	"sync"

	"github.com/talkstick/talkstick/projector/audio"
)

// The filter is a sinc under a Blackman window. Time is counted in periods of the lower of the two
// rates. At 8 kHz it is flat to 3.4 kHz, and takes out what lies above 4 kHz, which would alias.
const (
	cutoff    = 3700.0 / 8000
	halfWidth = 40  // periods on each side, so the filter looks 5 ms ahead
	steps     = 256 // table entries in a period
)

// kernel is one half of the filter's impulse response, and a last zero to interpolate towards.
var kernel = sync.OnceValue(func() []float64 {
	table := make([]float64, halfWidth*steps+1)
	table[0] = 2 * cutoff
	for i := 1; i < halfWidth*steps; i++ {
		x := math.Pi * float64(i) / steps
		window := 0.42 + 0.5*math.Cos(x/halfWidth) + 0.08*math.Cos(2*x/halfWidth)
		table[i] = window * math.Sin(2*cutoff*x) / x
	}
	return table
})

// A resampler gives its source's signal at audio.Rate, with no delay and the same duration.
type resampler struct {
	rate   int64
	scale  float64 // periods in one source sample
	source func() (float64, error)
	err    error // why the source ended

	window   []float64 // the source samples within the filter's reach
	first    int64     // the number of window[0] in the source
	produced int64
}

func newResampler(rate int, source func() (float64, error)) *resampler {
	return &resampler{rate: int64(rate), scale: min(audio.Rate/float64(rate), 1), source: source}
}

func (r *resampler) next() (float64, error) {
	// The position comes from whole numbers each time, so that no error builds up in a long stream.
	position := r.produced * r.rate
	centre, fraction := position/audio.Rate, float64(position%audio.Rate)/audio.Rate
	reach := int64(halfWidth/r.scale) + 1
	r.slide(centre-reach, centre+reach)
	if centre >= r.first+int64(len(r.window)) {
		return 0, r.err
	}
	r.produced++

	table := kernel()
	sum := 0.0
	for i, sample := range r.window {
		distance := math.Abs(float64(r.first+int64(i)-centre)-fraction) * r.scale * steps
		if at := int(distance); at+1 < len(table) {
			sum += sample * (table[at] + (table[at+1]-table[at])*(distance-float64(at)))
		}
	}
	return sum * r.scale, nil
}

// slide moves the window to the source samples from first to last, as far as they exist.
func (r *resampler) slide(first, last int64) {
	for r.err == nil && r.first+int64(len(r.window)) <= last {
		var sample float64
		sample, r.err = r.source()
		if r.err == nil {
			r.window = append(r.window, sample)
		}
	}
	if passed := min(first-r.first, int64(len(r.window))); passed > 0 {
		r.window = r.window[passed:]
		r.first += passed
	}
}

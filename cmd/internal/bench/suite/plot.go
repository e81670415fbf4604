package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// drawPlot shows the cores that each contender used, at each load that it carried.
func drawPlot(curves [3][]point) string {
	const (
		left, top     = 56.0, 36.0
		width, height = 560.0, 260.0
		rateStep      = 100_000
	)
	var mostRate, mostCores float64
	for i := range curves {
		curves[i] = slices.DeleteFunc(curves[i], func(p point) bool { return !p.passed })
		slices.SortFunc(curves[i], func(a, b point) int { return cmp.Compare(a.rate, b.rate) })
		for _, p := range curves[i] {
			mostRate = max(mostRate, math.Ceil(p.rate/rateStep)*rateStep)
			mostCores = max(mostCores, math.Ceil(p.cores*2)/2)
		}
	}
	x := func(rate float64) float64 { return left + width*rate/mostRate }
	y := func(cores float64) float64 { return top + height*(1-cores/mostCores) }
	var svg strings.Builder
	draw := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	draw(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 700 350" ` +
		`font-family="sans-serif" font-size="13" fill="#222">`)
	draw(`<rect width="700" height="350" fill="#fff"/>`)
	draw(`<text x="%g" y="20">Cores used, up to the last load carried without loss</text>`, left)
	for cores := 0.0; cores <= mostCores; cores += 0.5 {
		draw(`<path d="M%g %.0fh%g" stroke="#ddd"/><text x="%g" y="%.0f" text-anchor="end">%.1f</text>`,
			left, y(cores), width, left-8, y(cores)+4, cores)
	}
	for rate := 0.0; rate <= mostRate; rate += rateStep {
		draw(`<text x="%.0f" y="%g" text-anchor="middle">%.0f</text>`, x(rate), top+height+18, rate/1000)
	}
	draw(`<text x="%g" y="340" text-anchor="middle">thousands of packets delivered a second, in groups of 10</text>`,
		left+width/2)
	styles := []struct{ colour, dashes string }{{"#0b62c4", "none"}, {"#c4500b", "7 4"}, {"#666", "2 3"}}
	for i, style := range styles {
		var line []string
		for _, p := range curves[i] {
			line = append(line, fmt.Sprintf("%.0f,%.0f", x(p.rate), y(p.cores)))
			draw(`<circle cx="%.0f" cy="%.0f" r="3" fill="%s"/>`, x(p.rate), y(p.cores), style.colour)
		}
		stroke := fmt.Sprintf(`fill="none" stroke="%s" stroke-width="2" stroke-dasharray="%s"`,
			style.colour, style.dashes)
		draw(`<polyline points="%s" %s/>`, strings.Join(line, " "), stroke)
		draw(`<path d="M72 %dh30" %s/><text x="110" y="%d">%s</text>`, 54+18*i, stroke, 58+18*i, contenders[i].name)
	}
	draw(`</svg>`)
	return svg.String()
}

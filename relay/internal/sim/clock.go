package sim

import (
	"math/rand/v2"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// agenda is true time, which starts at 0 and which nothing under test gets to see.
type agenda struct {
	now    controller.Time
	events []event // a heap; container/heap would allocate for each
	added  uint64
}

type event struct {
	at    controller.Time
	order uint64 // settles ties
	do    func()
}

func (e event) before(other event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

func (a *agenda) after(d time.Duration, do func()) {
	a.added++
	e := event{a.now.Add(max(d, 0)), a.added, do}
	heap := append(a.events, e)
	i := len(heap) - 1
	for ; i > 0 && e.before(heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i], a.events = e, heap
}

// next moves time on to the earliest event, and lets that happen.
func (a *agenda) next() {
	heap := a.events
	first, last, size := heap[0], heap[len(heap)-1], len(heap)-1
	i := 0
	for child := 1; child < size; i, child = child, 2*child+1 {
		if child+1 < size && heap[child+1].before(heap[child]) {
			child++
		}
		if last.before(heap[child]) {
			break
		}
		heap[i] = heap[child]
	}
	heap[i], a.events, a.now = last, heap[:size], first.at
	first.do()
}

// clock is one machine's idea of the time: set wrong, and running at the wrong speed.
type clock struct {
	origin controller.Time
	speed  controller.Time // in thousandths
}

var origin = controller.TimeOf(time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC))

func (w *world) newClock() clock {
	c := clock{origin.Add(w.between(-w.plan.skew, w.plan.skew)), 1000}
	if w.plan.skew > 0 {
		c.speed += controller.Time(w.IntN(41) - 20)
	}
	return c
}

func (c clock) read(now controller.Time) controller.Time { return c.origin + now*c.speed/1000 }

// until returns how long it truly is before the clock shows at.
func (c clock) until(at, now controller.Time) time.Duration {
	return (((at-c.origin)*1000 + c.speed - 1) / c.speed).Sub(now)
}

// dice is the only source of chance.
type dice struct{ *rand.Rand }

func (d dice) chance(percent int) bool { return percent > 0 && d.IntN(100) < percent }

func (d dice) upTo(most time.Duration) time.Duration { return d.between(0, most) }

func (d dice) between(least, most time.Duration) time.Duration {
	return (least + time.Duration(d.Int64N(int64(most-least)+1))).Truncate(time.Microsecond)
}

func oneOf[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

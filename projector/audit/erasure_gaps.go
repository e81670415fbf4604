package audit

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// What has been erased may have been anyone's. So its gap is given in whole days, UTC, before it is cut to the
// window: neither the bundle nor a series of narrow windows then tells when a stranger's call was, or how many.

const day = 24 * time.Hour

func startOfDay(t controller.Time) controller.Time { return controller.TimeOf(t.UTC().Truncate(day)) }

// endOfDay returns the last instant of a day, or now if that is earlier.
func endOfDay(t, now controller.Time) controller.Time {
	return min(startOfDay(t).Add(day)-1, max(now, t))
}

// erasureGaps returns a gap for each run of days on which a session has been erased on request.
func erasureGaps(source *Source, now controller.Time) (gaps []Gap) {
	byStart := func(a, b Gap) int { return a.From.UTC().Compare(b.From.UTC()) }
	for _, erased := range slices.SortedFunc(slices.Values(source.Erased), byStart) {
		g := Gap{Kind: GapErasure, Shard: source.Shard, From: startOfDay(erased.From), To: endOfDay(erased.To, now)}
		if last := len(gaps) - 1; last >= 0 && g.From <= gaps[last].To+1 {
			gaps[last].To = max(gaps[last].To, g.To)
		} else {
			gaps = append(gaps, g)
		}
	}
	return gaps
}

// retentionGap ends at the ledger's horizon. One in whole seconds is the limit of the retention period.
// Any other was written by an earlier release, and is the very end of somebody's call.
func retentionGap(shard string, horizon, now controller.Time) Gap {
	if horizon.UTC().Nanosecond() != 0 {
		horizon = endOfDay(horizon, now)
	}
	return Gap{Kind: GapRetention, Shard: shard, To: horizon}
}

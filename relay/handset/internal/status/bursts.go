package status

import (
	"cmp"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Unknown stands for a talker or sender whom no Taken has named.
const Unknown = "Someone"

const (
	// lateMedia is how long after its Idle a burst's media may still arrive (ruling 22).
	lateMedia = 500 * time.Millisecond
	// lateTaken is how long after its first media a burst's Taken may still arrive.
	lateTaken = time.Second
	// maxArrivals is more messages than can be under way or unread at once.
	maxArrivals = 1024
)

// burst is another's turn on the floor. Taken begins one, and so does media whose Taken is lost or late (6.2.5.2.3).
type burst struct {
	talker       string // empty until a Taken names it
	began, ended time.Time
	hadMedia     bool
	hadVoice     bool
	ssrc         uint32
}

// arrival ties a message to the burst in which it began to arrive. Messages themselves name no sender.
type arrival struct {
	id    string
	burst *burst // nil if that cannot be told
}

// Sender names whoever sent a message. Until settled is true, a late Taken may yet replace Unknown.
func (t *Tracker) Sender(messageID string) (name string, settled bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.messages, func(m arrival) bool { return m.id == messageID })
	if i < 0 || t.messages[i].burst == nil {
		return Unknown, true
	}
	b := t.messages[i].burst
	return cmp.Or(b.talker, Unknown), !b.awaitsName(time.Now())
}

func (b *burst) awaitsName(now time.Time) bool {
	return b.talker == "" && b.ended.IsZero() && now.Sub(b.began) <= lateTaken
}

func (t *Tracker) beginBurst(talker string, now time.Time) {
	t.burst = &burst{talker: talker, began: now}
	t.floor.Taken = true
	t.floor.Talker = cmp.Or(talker, Unknown)
	t.floor.Since = now
}

func (t *Tracker) endBurst(now time.Time) {
	if t.floor.Taken {
		t.floor.Taken = false
		t.floor.Bursts++
		t.burst.ended = now
	}
}

func (t *Tracker) justEnded(now time.Time) bool {
	return !t.floor.Taken && t.burst != nil && now.Sub(t.burst.ended) <= lateMedia
}

func (t *Tracker) onTaken(talker string, now time.Time) {
	switch {
	case t.floor.Taken && t.burst.talker == talker: // a repeat, as after a restart
	case t.floor.Taken && t.burst.awaitsName(now):
		t.burst.talker = talker
		t.floor.Talker = talker
	default:
		t.endBurst(now)
		t.beginBurst(talker, now)
	}
}

func (t *Tracker) onVoice(ssrc uint32, now time.Time) {
	straggles := t.justEnded(now) && (!t.burst.hadMedia || t.burst.hadVoice && t.burst.ssrc == ssrc)
	if !t.floor.Taken && !straggles {
		t.beginBurst("", now)
	}
	t.burst.hadMedia = true
	t.burst.hadVoice = true
	t.burst.ssrc = ssrc
}

// onChunk notes the start of a message. One that comes just after a burst may be that burst's or the next
// one's, and is put down to it only if it would otherwise have been empty.
func (t *Tracker) onChunk(chunk *controller.Chunk, listening bool, now time.Time) {
	if chunk.Offset > 0 || chunk.Size == 0 {
		return
	}
	if listening && !t.floor.Taken && !t.justEnded(now) {
		t.beginBurst("", now)
	}
	m := arrival{id: chunk.MessageID}
	if t.floor.Taken || t.justEnded(now) && !t.burst.hadMedia {
		m.burst = t.burst
		t.burst.hadMedia = true
	}
	t.messages = append(t.messages[max(0, len(t.messages)+1-maxArrivals):], m)
}

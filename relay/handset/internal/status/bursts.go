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
	packets      int  // of voice
	lacksIdle    bool // the next talker's Taken or voice ended it
	ssrc         uint32
	follows      *uint32 // the SSRC of the burst before, whose last packets may come after this one's first
}

// arrival ties a message to the burst in which it began to arrive. Messages themselves name no sender.
type arrival struct {
	id    string
	burst *burst // nil if that cannot be told
	at    time.Time
	// What the burst had carried by then.
	followsMedia bool
	packets      int
}

// mayBeginNextBurst reports whether the message could be the next talker's, with the floor messages between missing.
func (m arrival) mayBeginNextBurst() bool { return m.followsMedia && m.packets == m.burst.packets }

// Sender names whoever sent a message. Until settled is true, what comes next may yet change the name.
func (t *Tracker) Sender(messageID string) (name string, settled bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.messages, func(m arrival) bool { return m.id == messageID })
	if i < 0 || t.messages[i].burst == nil {
		return Unknown, true
	}
	m := t.messages[i]
	b := m.burst
	if m.mayBeginNextBurst() && b.lacksIdle && b.ended.Sub(m.at) <= lateTaken {
		return Unknown, true
	}
	now := time.Now()
	inDoubt := m.mayBeginNextBurst() && b.ended.IsZero() && now.Sub(m.at) <= lateTaken
	return cmp.Or(b.talker, Unknown), !inDoubt && !b.awaitsName(now)
}

func (b *burst) awaitsName(now time.Time) bool {
	return b.talker == "" && b.ended.IsZero() && now.Sub(b.began) <= lateTaken
}

func (t *Tracker) beginBurst(talker string, now time.Time) {
	before := t.burst
	t.burst = &burst{talker: talker, began: now}
	if before != nil && before.packets > 0 {
		t.burst.follows = new(before.ssrc)
	}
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

// replaceBurst begins a burst, and ends any that no Idle has.
func (t *Tracker) replaceBurst(talker string, now time.Time) {
	if t.floor.Taken {
		t.burst.lacksIdle = true
	}
	t.endBurst(now)
	t.beginBurst(talker, now)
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
		t.replaceBurst(talker, now)
	}
}

// onVoice takes another SSRC in mid-burst for another talker, whose Taken is missing as well as any Idle before it.
func (t *Tracker) onVoice(ssrc uint32, now time.Time) {
	if b := t.burst; t.floor.Taken {
		if b.follows != nil && *b.follows == ssrc && now.Sub(b.began) <= lateMedia {
			b.hadMedia = true
			return // it may be either burst's
		}
		if b.packets > 0 && b.ssrc != ssrc {
			t.replaceBurst("", now)
		}
	}
	straggles := t.justEnded(now) && (!t.burst.hadMedia || t.burst.packets > 0 && t.burst.ssrc == ssrc)
	if !t.floor.Taken && !straggles {
		t.beginBurst("", now)
	}
	t.burst.hadMedia = true
	t.burst.packets++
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
	m := arrival{id: chunk.MessageID, at: now}
	if t.floor.Taken || t.justEnded(now) && !t.burst.hadMedia {
		m.burst = t.burst
		m.followsMedia = t.burst.hadMedia
		m.packets = t.burst.packets
		t.burst.hadMedia = true
	}
	t.messages = append(t.messages[max(0, len(t.messages)+1-maxArrivals):], m)
}

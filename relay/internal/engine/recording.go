package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/commit"
)

// A session with record keeps all of its media. Any other keeps only what the target of a standing warrant
// sent or was sent; see taps.go.

// record keeps the body of the event that s has just journaled as entry seq, whose outcome is still the engine's.
// It reports whether it has.
func (e *Engine) record(s *session, seq uint64, talker string, body []byte) (kept bool) {
	return e.recordFile(s, seq, talker, "", body)
}

// recordFile is record for a body that may have been sent under a file name.
func (e *Engine) recordFile(s *session, seq uint64, talker, name string, body []byte) (kept bool) {
	switch {
	case len(body) == 0:
		return false
	case s.content != nil:
		e.addFileName(s.content, seq, name)
		e.pipeline.AddData(s.content, contentEntry(seq, body))
		return true
	case !e.taps.cover(s, e.now+s.skew, talker, &e.outcome):
		return false
	}
	e.recordWarranted(s, seq, name, body)
	return true
}

// recordPlayed keeps a packet of early media once it is known who hears it.
func (e *Engine) recordPlayed(s *session, p *earlyPacket, listeners []string) {
	if !p.recorded && e.taps.cover(s, e.now+s.skew, p.from.Who, &controller.Outcome{Listeners: listeners}) {
		e.recordWarranted(s, p.seq, "", p.datagram)
	}
}

func (e *Engine) addFileName(recording *commit.Writer, seq uint64, name string) {
	if name != "" {
		data, _ := journal.FileName{Of: seq, Name: name}.AppendBinary(nil) // it cannot fail
		e.pipeline.AddData(recording, data)
	}
}

func contentEntry(seq uint64, body []byte) []byte {
	data, _ := journal.Content{Of: seq, Body: body}.AppendBinary(make([]byte, 0, len(body)+8)) // it cannot fail
	return data
}

// waitingContent is an entry of a warranted stream that has yet to be written. That stream is in the order of the
// session's entries, so it waits behind any older packet of early media that may still be played to a target.
type waitingContent struct {
	seq  uint64
	name string
	data []byte
}

// maxWaitingContent bounds that wait, in bytes. Early media that is overtaken is not recorded, and exports say so.
const maxWaitingContent = 128 << 10

func (e *Engine) recordWarranted(s *session, seq uint64, name string, body []byte) {
	if s.warranted == nil || seq <= s.lastWarranted {
		return
	}
	i, _ := slices.BinarySearchFunc(s.waitingContent, seq, func(w waitingContent, seq uint64) int {
		return cmp.Compare(w.seq, seq)
	})
	s.waitingContent = slices.Insert(s.waitingContent, i, waitingContent{seq, name, contentEntry(seq, body)})
	e.releaseContent(s)
}

// releaseContent writes the entries that need wait no longer.
func (e *Engine) releaseContent(s *session) {
	if len(s.waitingContent) == 0 {
		return
	}
	size := 0
	for _, w := range s.waitingContent {
		size += len(w.data)
	}
	before := uint64(math.MaxUint64)
	if size <= maxWaitingContent && !e.stopping {
		before = s.oldestUnrecordedEarlyPacket()
	}
	written := 0
	for _, w := range s.waitingContent {
		if w.seq > before {
			break
		}
		e.addFileName(s.warranted, w.seq, w.name)
		e.pipeline.AddData(s.warranted, w.data)
		s.lastWarranted = w.seq
		written++
	}
	s.waitingContent = slices.Delete(s.waitingContent, 0, written)
}

func (s *session) oldestUnrecordedEarlyPacket() uint64 {
	oldest := uint64(math.MaxUint64)
	for _, b := range s.buffers {
		if i := slices.IndexFunc(b.packets, func(p earlyPacket) bool { return !p.recorded }); i >= 0 {
			oldest = min(oldest, b.packets[i].seq)
		}
	}
	return oldest
}

// releaseAllContent is for an engine that is stopping, and so will play no more early media.
func (e *Engine) releaseAllContent() {
	if len(e.taps.byTarget) == 0 {
		return
	}
	for _, s := range e.sessions {
		e.releaseContent(s)
	}
}

package audit

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit/internal/x2"
)

var (
	errTurnOver     = errors.New("the turn is over")
	errAwaitContent = errors.New("its content may yet be written")
)

// feedSession follows one session for a Feed, with the export's own scope and encoders.
//
// X2 is framed as each entry is scoped, so a record does not depend on how much of the session is there yet.
// X3 follows in a second pass, since only later entries say who was sent a message or a buffered packet.
// To carry on from a mark, both passes run from the session's beginning and hold back what lies before it.
type feedSession struct {
	feed      *Feed
	id        string
	ofBacklog bool
	erased    bool
	mark      FeedMark

	scope            *scope
	records, content feedEncoder
	// The first pass has read up to entry seen, and the window ends no earlier than scoped.
	// The second has come as far as framed.
	seen, scoped, framed uint64
	buffers              earlyBuffers
}

// feedEncoder is one of the export's encoders, with the writer that it is given.
type feedEncoder struct {
	visitor visitor
	call    *call // nil until the window opens
	next    *uint32
	portion *FeedPortion // nil while it goes over what was framed before
}

// Write takes one whole PDU. It is numbered from the mark, because the encoder's own count
// leaves out whatever has been erased since.
func (e *feedEncoder) Write(pdu []byte) (int, error) {
	if e.portion != nil {
		x2.Renumber(pdu, *e.next)
		*e.next++
		e.portion.PDUs = append(e.portion.PDUs, pdu...)
	}
	return len(pdu), nil
}

// aim directs the PDUs that follow to a portion, or nowhere if they have been framed before.
func (e *feedEncoder) aim(p *FeedPortion, framedBefore bool) {
	e.portion = p
	if framedBefore {
		e.portion = nil
	}
}

// start begins at the session's first entry that is left. The numbers go on from those of an erased session
// with the same id, whose PDUs had the same correlation id.
func (s *feedSession) start(head journal.Head) {
	f := s.feed
	s.mark = f.config.Marks[s.id]
	if s.mark.Opened != head.First {
		s.mark = FeedMark{Opened: head.First, X2: s.mark.X2, X3: s.mark.X3, Erased: s.mark.Erased}
	}
	s.scope = newScope(s.id, &f.config.Warrant)
	s.scope.Shard = f.config.Source.Shard
	s.buffers = earlyBuffers{}
	s.seen = 0
	s.scoped = 0
	s.framed = 0
	s.records = feedEncoder{visitor: x2Visitor(f.evidence, &s.records), next: &s.mark.X2}
	s.content = feedEncoder{visitor: x3Visitor(f.evidence, &s.content), next: &s.mark.X3}
}

// advance takes one turn. The mark agrees with the portion even after an error.
func (s *feedSession) advance(p *FeedPortion) (err error) {
	defer func() {
		s.records.portion = nil
		s.content.portion = nil
		if cause := recover(); cause != nil { // one session's entries must not stop the relay
			err = fmt.Errorf("%w: %v", journal.ErrDamaged, cause)
		}
	}()
	head, err := journal.HeadOrEmpty(s.feed.config.Source.Store, journal.SessionStream(s.id))
	if err != nil {
		return err
	}
	if head.Count == 0 {
		s.erased = true
		return nil
	}
	if s.scope == nil || s.mark.Opened != head.First || head.Trimmed > s.framed {
		s.start(head)
	}
	if err := s.frameRecords(head, p); err != nil {
		return err
	}
	caughtUp := s.caughtUp(head)
	if caughtUp && s.feed.opened {
		if err := s.enterWindow(p); err != nil {
			return err
		}
	}
	decided := s.decided()
	final := caughtUp && (s.scope.closed || head.Ended || s.feed.closed && decided == s.scoped)
	if final {
		decided = s.scoped
	}
	err = s.frameContent(decided, p)
	if errors.Is(err, errAwaitContent) {
		decided = s.framed
	} else if err != nil {
		return err
	}
	s.forget()
	s.mark.Done = final && s.framed == s.scoped
	p.More = p.More || !caughtUp || s.framed < decided
	return nil
}

func (s *feedSession) caughtUp(head journal.Head) bool { return s.seen >= head.Count || s.pastAll() }

// pastAll reports whether the first pass has left the window, and the early media that began within it.
func (s *feedSession) pastAll() bool { return s.scope.closed && len(s.buffers) == 0 }

func (s *feedSession) read(from uint64, visit func(*journal.Entry) error) error {
	err := journal.Read(s.feed.config.Source.Store, journal.SessionStream(s.id), from, visit)
	if errors.Is(err, errTurnOver) {
		return nil
	}
	return err
}

// frameRecords is the first pass. It stops only between steps, where nothing but early media is left to decide.
func (s *feedSession) frameRecords(head journal.Head, p *FeedPortion) error {
	if s.caughtUp(head) {
		return nil
	}
	count := 0
	fromStart := s.seen == 0
	visit := func(e *journal.Entry) error {
		if projector.Restates(e) {
			return s.restate(e)
		}
		if e.Seq != s.seen+1 && !fromStart { // the target may have left in between
			return fmt.Errorf("its entries up to %d have been erased", e.Seq-1)
		}
		s.seen = e.Seq - 1
		if s.pastAll() || e.Event != nil && (count >= entriesPerTurn || len(p.PDUs) >= portionSize) {
			return errTurnOver
		}
		count++
		s.seen = e.Seq
		s.buffers.noteEnd(e)
		if s.scope.closed {
			return nil
		}
		return s.frameRecord(e, p)
	}
	var err error
	if fromStart {
		err = projector.ReadSession(s.feed.config.Source.Store, s.id, visit)
	} else {
		err = s.read(s.seen+1, visit)
	}
	s.scope.gaps = nil // only a bundle declares them
	if err == nil && fromStart {
		s.seen = max(s.seen, head.Count) // ReadSession leaves out the rest of a step that was partly erased
	}
	if errors.Is(err, errTurnOver) {
		return nil
	}
	return err
}

// restate takes what stands in for the entries that retention has erased. No PDU comes of it.
func (s *feedSession) restate(e *journal.Entry) error {
	s.seen = e.Seq
	s.scoped = e.Seq
	s.framed = e.Seq
	err := s.scope.take(e)
	if errors.Is(err, errPastWindow) {
		s.scope.closed = true
		return errTurnOver
	}
	return err
}

func (s *feedSession) frameRecord(e *journal.Entry, p *FeedPortion) error {
	if e.At >= s.scope.warrant.From {
		if err := s.enterWindow(p); err != nil {
			return err
		}
	}
	err := s.scope.take(e)
	if errors.Is(err, errPastWindow) {
		s.scope.closed = true
		return nil
	}
	if err != nil {
		return err
	}
	s.scoped = e.Seq
	s.buffers.noteStart(e)
	if !s.scope.own.has(e.Seq) {
		return nil
	}
	s.records.aim(p, e.Seq <= s.mark.Entry)
	s.mark.Entry = max(s.mark.Entry, e.Seq)
	return s.records.call.show(&item{Entry: e}, s.records.visitor)
}

func (s *feedSession) enterWindow(p *FeedPortion) error {
	if s.records.call != nil {
		return nil
	}
	s.scope.enterWindow()
	for _, encoder := range []*feedEncoder{&s.records, &s.content} {
		encoder.call = newCall(&s.scope.Session, 1)
		encoder.aim(p, s.mark.Begun)
		if err := encoder.visitor.begin(encoder.call); err != nil {
			return err
		}
	}
	s.mark.Begun = true
	return nil
}

// decided returns the entry up to which no later one can add anything to the scope.
func (s *feedSession) decided() uint64 {
	if r := s.scope.reception; r != nil && len(r.early) > 0 {
		return r.early[0].seq - 1
	}
	return s.scoped
}

// frameContent is the second pass, which goes no further than entry last.
func (s *feedSession) frameContent(last uint64, p *FeedPortion) error {
	if !s.scope.warrant.Content || s.content.call == nil || s.framed >= s.scope.last {
		s.framed = last
	}
	if s.framed >= last {
		return nil
	}
	recorded, err := openRecording(s.feed.config.Source.Store, noLedger, s.id, s.mark.Content+1)
	if err != nil {
		return err
	}
	defer recorded.close()
	count := 0
	return s.read(s.framed+1, func(e *journal.Entry) error {
		if e.Seq > last || count >= entriesPerTurn || len(p.PDUs) >= portionSize {
			return errTurnOver
		}
		count++
		if s.scope.own.has(e.Seq) || s.scope.heard.has(e.Seq) {
			if err := s.frameMedia(e, recorded, p); err != nil {
				return err
			}
		}
		s.framed = e.Seq
		return nil
	})
}

func (s *feedSession) frameMedia(e *journal.Entry, recorded *recording, p *FeedPortion) error {
	it := item{Entry: e}
	if carriesMedia(e) && e.Seq > s.mark.Media {
		content, lack, err := recorded.find(e.Seq)
		if err != nil {
			return err
		}
		if content == nil && mayBeRecorded(e) && s.buffers.mayHoldUp(e.Seq) && recorded.endsBefore(e.Seq) {
			return errAwaitContent
		}
		s.mark.Media = e.Seq
		switch {
		case content != nil:
			parsed, _ := journal.ParseContent(content.Data) // find has parsed it
			it.body = parsed.Body
			s.mark.Content = content.Seq
		case lack == GapContentErased && mayBeRecorded(e):
			// It may have been sent before it was erased, and its number must not go to another.
			s.mark.X3++
			s.mark.Erased++
		}
	}
	s.content.portion = p
	return s.content.call.show(&it, s.content.visitor)
}

// mayBeRecorded is false for a packet that the relay refused.
func mayBeRecorded(e *journal.Entry) bool {
	kept := []controller.Cause{controller.Relayed, controller.Buffered, controller.Stale}
	return e.Event.Chunk != nil || slices.Contains(kept, e.Fate)
}

// forget keeps the scope of a session that lasts for months from growing. It needs the calls that still ring.
func (s *feedSession) forget() {
	needed := map[uint64]bool{}
	for _, seq := range s.scope.parties.ringing {
		needed[seq/64] = true
	}
	spent := func(word, _ uint64) bool { return word < s.framed/64 && !needed[word] }
	maps.DeleteFunc(s.scope.own, spent)
	maps.DeleteFunc(s.scope.heard, spent)
}

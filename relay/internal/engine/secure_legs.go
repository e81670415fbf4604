package engine

import (
	"errors"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// This file journals what SRTP needs to carry on after a restart. Each secure participant has a secret stream, whose
// last entry holds its keys, the indices that are reserved for sending, and the newest that were received.

// trimEvery is how many entries of such a stream are let pile up.
const trimEvery = 1024

// secureLeg is the SRTP state of one participant. It outlasts the participant's channels.
type secureLeg struct {
	stream  journal.Stream
	writer  *commit.Writer
	lines   []*secureLine
	unsaved int // packets accepted since the last entry
	// lost says that it is not known how far its keys have been used. Its senders are then never allowed an index.
	lost    bool
	retired bool
}

// secureLine is both directions of one m= line.
type secureLine struct {
	leg            *secureLeg
	floor, channel string
	in             *srtp.Receiver
	out            *srtp.Sender
}

// storedLine is a secureLine as the journal holds it. Its stored names never change.
type storedLine struct {
	Floor   string           `json:"floor,omitempty"`
	Channel string           `json:"channel"`
	In      srtp.Marks       `json:"in"`
	Out     srtp.Reservation `json:"out"`
}

// line returns nil for a channel in the clear. A nil leg has no other.
func (leg *secureLeg) line(floor, channel string) *secureLine {
	if leg == nil {
		return nil
	}
	for _, line := range leg.lines {
		if line.floor == floor && line.channel == channel {
			return line
		}
	}
	return nil
}

func (s *session) addSecureLeg(m *controller.Member, entries uint64) *secureLeg {
	leg := &secureLeg{stream: journal.SRTPStream(s.id, m.ID, m.KeyID)}
	leg.writer = commit.NewWriter(leg.stream, entries)
	if s.secureLegs == nil {
		s.secureLegs = map[string]*secureLeg{}
	}
	s.secureLegs[m.ID] = leg
	return leg
}

// saveLeg journals a leg as it is now, with further indices, which its senders may use once that is durable.
func (e *Engine) saveLeg(leg *secureLeg) {
	if leg.lost || leg.retired {
		return
	}
	stored := make([]storedLine, len(leg.lines))
	senders := make([]*srtp.Sender, len(leg.lines)) // a line may have another by then
	for i, line := range leg.lines {
		stored[i] = storedLine{line.floor, line.channel, line.in.Marks(), line.out.Reserve()}
		senders[i] = line.out
	}
	data, _ := journal.Marshal(stored) // these plain values always encode
	e.pipeline.AddData(leg.writer, data)
	e.pipeline.AfterBatch(e.pipeline.OpenIndex(), 0, func() {
		for i, sender := range senders {
			sender.Allow(stored[i].Out)
		}
	})
	leg.unsaved = 0
	delete(e.unsavedLegs, leg)
	if leg.writer.Count()%trimEvery == 0 {
		e.trimLeg(leg)
	}
}

// trimLeg erases all of a leg's entries but the last.
func (e *Engine) trimLeg(leg *secureLeg) {
	head := journal.Head{Count: leg.writer.Count()}
	e.pipeline.AddErasure(journal.Change{Stream: leg.stream, Trim: head.Count - 1}.Erasure(head))
}

// retireSecureLeg erases a participant's keys. Its last floor messages still go out, under indices that it has.
func (e *Engine) retireSecureLeg(s *session, who string) {
	leg := s.secureLegs[who]
	if leg == nil {
		return
	}
	leg.retired = true
	delete(s.secureLegs, who)
	delete(e.unsavedLegs, leg)
	head := journal.Head{Count: leg.writer.Count()}
	e.pipeline.AddErasure(journal.Change{Stream: leg.stream, Drop: true}.Erasure(head))
}

// reserveForResume gives a resumed session's senders their first indices, and has its voice wait for them.
func (e *Engine) reserveForResume(s *session) {
	for _, leg := range s.secureLegs {
		if !slices.ContainsFunc(leg.lines, func(line *secureLine) bool { return line.out.IsLow() }) {
			continue
		}
		e.saveLeg(leg)
		for floor := range s.floorIDs {
			s.closeGate(floor, e.pipeline.OpenIndex())
		}
	}
}

// removeLostLegs takes out of a resumed session those whom nothing can safely be sent. In a copy of a journal that
// is every secure participant, since the original may have gone on to use the indices that come next.
func (e *Engine) removeLostLegs(s *session) {
	var lost []string
	for _, who := range slices.Sorted(maps.Keys(s.secureLegs)) {
		if leg := s.secureLegs[who]; leg.lost || e.IsCopy {
			leg.lost = true
			lost = append(lost, who)
		}
	}
	for _, who := range lost {
		if s.ended {
			return
		}
		e.Logger.Warn("an encrypted call is ended and must be made again: its keys are damaged, or from a backup",
			"session", s.id, "participant", who)
		e.step(s, &controller.Event{Kind: controller.Leave, Who: who, Cause: controller.KeysLost})
	}
}

// loadSecureLeg reads a member's keys, if it has any. Damage costs only its own call.
func (r *Replica) loadSecureLeg(s *session, m *controller.Member) error {
	if m.KeyID == "" {
		return nil
	}
	var (
		stored  []storedLine
		entries uint64
	)
	err := journal.ReadLast(r.store, journal.SRTPStream(s.id, m.ID, m.KeyID), func(e *journal.Entry) error {
		entries = e.Seq
		stored = nil
		if err := journal.Unmarshal(e.Data, &stored); err != nil {
			return errors.Join(journal.ErrDamaged, err)
		}
		return nil
	})
	if errors.Is(err, journal.ErrDamaged) || errors.Is(err, journal.ErrNotFound) {
		stored = nil
	} else if err != nil {
		return err
	}
	leg := s.addSecureLeg(m, entries)
	for _, line := range stored {
		in := srtp.ResumeReceiver(line.In)
		leg.lines = append(leg.lines, &secureLine{leg, line.Floor, line.Channel, in, srtp.ResumeSender(line.Out)})
	}
	for _, wanted := range m.SRTP {
		if leg.line(wanted.Floor, wanted.Channel) != nil {
			continue
		}
		// Under a key that nobody has, the line takes nothing. Without one it would pass for plain.
		unknown := srtp.NewKey(srtp.AESCM)
		in := srtp.NewReceiver(unknown)
		leg.lines = append(leg.lines, &secureLine{leg, wanted.Floor, wanted.Channel, in, srtp.NewSender(unknown)})
		leg.lost = true
	}
	return nil
}

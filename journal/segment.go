package journal

import (
	"encoding/binary"
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

// Segment is a run of consecutive entries of one stream, packed. It is the unit of a batch,
// of a chunk in the archive and of a saved file.
type Segment struct {
	Stream   Stream
	First    uint64 // the number of its first entry
	Count    uint64
	From, To controller.Time // of its first and last entries
	Packed   []byte

	Labels   []string // those that its events give the session
	Snapshot *Snapshot
	Ended    bool // nothing will follow it

	// A segment with one of these has no entries; see Change.
	Trimmed bool // the entries before First are erased. From and To are those of the whole stream
	Dropped bool // the stream is erased

	packer packer
}

// Bare returns the segment as a Source gives it to others: without what only a store needs.
func (s *Segment) Bare() *Segment {
	return &Segment{
		Stream: s.Stream, First: s.First, Count: s.Count, From: s.From, To: s.To, Packed: s.Packed, Trimmed: s.Trimmed,
	}
}

// Next returns the number of the entry that follows the segment.
func (s *Segment) Next() uint64 { return s.First + s.Count }

// AddStep adds an event and what followed from it.
func (s *Segment) AddStep(ev *controller.Event, out *controller.Outcome) error {
	if ev.Kind == controller.PacketIn {
		s.add(&record{
			tag: tagPacket, at: ev.At, packet: *ev.Packet,
			run: run{ev.Who, ev.Floor, ev.Channel, string(out.Fate), len(out.Listeners)},
		})
	} else {
		if err := s.addEncoded(tagEvent, ev.At, ev); err != nil {
			return err
		}
		s.Labels = append(s.Labels, Labels(ev)...)
	}
	for i := range out.Actions {
		a := &out.Actions[i]
		if err := s.addEncoded(tagAction, ev.At, a); err != nil {
			return err
		}
		s.Ended = s.Ended || a.Kind == controller.SessionChanged && a.To == controller.Ended
	}
	return nil
}

// AddData adds an entry that the journal does not look into.
func (s *Segment) AddData(at controller.Time, data []byte) {
	s.add(&record{tag: tagData, at: at, body: data})
}

func (s *Segment) addEncoded(tag byte, at controller.Time, value any) error {
	return withEncoding(value, func(body []byte) { s.add(&record{tag: tag, at: at, body: body}) })
}

func (s *Segment) add(r *record) {
	if s.Count == 0 {
		s.From = r.at
	}
	s.Count++
	s.To = r.at
	s.Packed = s.packer.append(s.Packed, r)
}

// records visits the entries from number from on without decoding their bodies.
func (s *Segment) records(from uint64, into *record, visit func(seq uint64) error) error {
	if s.Next() <= from {
		return nil
	}
	var p packer
	in := cursor{rest: s.Packed}
	for seq := s.First; seq < s.Next(); seq++ {
		p.read(&in, into)
		if in.err != nil {
			return in.err
		}
		if seq < from {
			continue
		}
		if err := visit(seq); err != nil {
			return err
		}
	}
	return nil
}

// Each visits the entries from number from on. An entry is valid only until visit returns,
// except that what an event other than a packet points to is its own.
func (s *Segment) Each(from uint64, visit func(*Entry) error) error {
	return s.each(from, new(decodeCache), visit)
}

func (s *Segment) each(from uint64, cache *decodeCache, visit func(*Entry) error) error {
	var (
		e      Entry
		event  controller.Event
		action controller.Action
	)
	return s.records(from, &e.stored, func(seq uint64) (err error) {
		r := &e.stored
		e.Seq = seq
		e.At = r.at
		e.clearBody()
		switch r.tag {
		case tagPacket:
			event = controller.Event{
				Kind:    controller.PacketIn,
				At:      r.at,
				Who:     r.run.who,
				Floor:   r.run.floor,
				Channel: r.run.channel,
				Packet:  &r.packet,
				// A packed packet has no room for this, which matters only where the fate shows it.
				Congested: r.run.fate == string(controller.Stale),
			}
			e.Event = &event
			e.Fate = controller.Cause(r.run.fate)
			e.Listeners = r.run.listeners
		case tagEvent:
			event = controller.Event{}
			e.Event = &event
			err = Unmarshal(r.body, &event)
			event.At = r.at
		case tagAction:
			e.Action = &action
			err = cache.decode(r.body, &action)
		case tagData:
			e.Data = r.body
		case tagEncrypted: // it has no body for a reader that has not decrypted it
		}
		if err != nil {
			return err
		}
		return visit(&e)
	})
}

// Extend adds the entries of the segment that follows s, which must have been built rather than parsed.
func (s *Segment) Extend(next *Segment) error {
	var r record
	return next.records(0, &r, func(uint64) error {
		s.add(&r)
		return nil
	})
}

// Repack joins consecutive segments into ones of about size bytes, leaving out the entries
// before number from. Packets that were committed one by one become long runs. The bodies
// of all other entries are copied, never encoded again.
func Repack(segments []*Segment, from uint64, size int) ([]*Segment, error) {
	var (
		packed []*Segment
		last   *Segment
		r      record
	)
	for _, s := range segments {
		err := s.records(from, &r, func(seq uint64) error {
			if seq != from {
				return fmt.Errorf("%w: %s lacks entry %d", ErrDamaged, s.Stream, from)
			}
			if last == nil || len(last.Packed) >= size {
				last = &Segment{Stream: s.Stream, First: seq}
				packed = append(packed, last)
			}
			last.add(&r)
			from++
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return packed, nil
}

// The optional parts of an encoded segment.
const (
	hasEnded = 1 << iota
	hasLabels
	hasSnapshot
	hasTrimmed
	hasDropped
)

// AppendBinary implements encoding.BinaryAppender.
func (s *Segment) AppendBinary(b []byte) ([]byte, error) {
	b = appendBytes(b, string(s.Stream))
	b = binary.AppendUvarint(binary.AppendUvarint(b, s.First), s.Count)
	b = binary.AppendVarint(b, int64(s.To-s.From)) // From is the first entry's own time
	b = append(appendBytes(b, s.Packed), 0)
	flags := len(b) - 1
	if s.Ended {
		b[flags] |= hasEnded
	}
	if s.Dropped {
		b[flags] |= hasDropped
	}
	if s.Trimmed {
		b[flags] |= hasTrimmed
		b = binary.AppendVarint(b, int64(s.From))
	}
	if len(s.Labels) > 0 {
		b[flags] |= hasLabels
		b = binary.AppendUvarint(b, uint64(len(s.Labels)))
		for _, label := range s.Labels {
			b = appendBytes(b, label)
		}
	}
	if s.Snapshot == nil {
		return b, nil
	}
	b[flags] |= hasSnapshot
	err := withEncoding(s.Snapshot, func(body []byte) { b = appendBytes(b, body) })
	return b, err
}

// ParseSegment decodes a segment, which then points into b.
func ParseSegment(b []byte) (*Segment, error) {
	in := cursor{rest: b}
	s := readSegment(&in)
	return s, in.err
}

func readSegment(in *cursor) *Segment {
	s := &Segment{Stream: Stream(in.bytes()), First: in.uvarint(), Count: in.uvarint()}
	span := controller.Time(in.varint())
	s.Packed = in.bytes()
	if len(s.Packed) > 0 {
		first := cursor{rest: s.Packed[1:]}
		s.From = controller.Time(first.varint())
	}
	flags := in.byte()
	s.Ended = flags&hasEnded != 0
	s.Trimmed = flags&hasTrimmed != 0
	s.Dropped = flags&hasDropped != 0
	if s.Trimmed {
		s.From = controller.Time(in.varint())
	}
	s.To = s.From + span
	if flags&hasLabels != 0 {
		for n := in.uvarint(); n > 0 && in.err == nil; n-- {
			s.Labels = append(s.Labels, string(in.bytes()))
		}
	}
	if flags&hasSnapshot != 0 {
		if err := Unmarshal(in.bytes(), &s.Snapshot); err != nil {
			in.fail(err)
		}
	}
	return s
}

package journal

import (
	"encoding/binary"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// Position places a batch in the log.
type Position struct {
	Index uint64          `json:"index"`           // from 1, without gaps
	Epoch uint64          `json:"epoch,omitempty"` // rises each time another relay takes over
	Node  string          `json:"node,omitempty"`  // the relay that wrote it
	At    controller.Time `json:"at"`              // the relay is known to have been running until then
}

// Batch is one group commit: it becomes durable whole or not at all.
type Batch struct {
	Position
	Segments []*Segment
}

// A batch this large is mostly one message repeated to many people. Smaller ones are not
// worth the time that compressing would add to a commit.
const compressBatchFrom = 32 << 10

// MarshalBinary returns the batch with its format version and checksum.
func (b *Batch) MarshalBinary() (_ []byte, err error) {
	size := 64
	for _, s := range b.Segments {
		size += len(s.Stream) + len(s.Packed) + 16
	}
	payload := binary.AppendUvarint(binary.AppendUvarint(make([]byte, 0, size), b.Index), b.Epoch)
	payload = binary.AppendVarint(appendBytes(payload, b.Node), int64(b.At))
	for _, s := range b.Segments {
		payload, err = s.AppendBinary(payload)
		if err != nil {
			return nil, err
		}
	}
	sealed := seal.Plain
	if len(payload) >= compressBatchFrom {
		sealed = seal.Compressed
	}
	value := sealed(nil, payload)
	if slices.ContainsFunc(b.Segments, (*Segment).NeedsFormat2) {
		value = seal.AsVersion2(nil, value)
	}
	return value, nil
}

// ParseBatch checks and decodes a batch, which may then point into value.
func ParseBatch(value []byte) (*Batch, error) {
	payload, err := seal.Open(nil, value)
	if err != nil {
		return nil, err
	}
	in := cursor{rest: payload}
	b := &Batch{
		Position: Position{
			Index: in.uvarint(),
			Epoch: in.uvarint(),
			Node:  string(in.bytes()),
			At:    controller.Time(in.varint()),
		},
	}
	for len(in.rest) > 0 {
		b.Segments = append(b.Segments, readSegment(&in))
	}
	return b, in.err
}

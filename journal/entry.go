package journal

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

// Entry is an event, an action or a piece of data. The actions that follow an event are
// the decisions that it led to.
type Entry struct {
	Seq    uint64             `json:"seq"`
	At     controller.Time    `json:"at"`
	Event  *controller.Event  `json:"event,omitempty"`
	Action *controller.Action `json:"action,omitempty"`
	// Fate and Listeners say what became of an RTP packet, and how many copies were sent.
	// Packets are too many for each to have an action of its own.
	Fate      controller.Cause `json:"fate,omitempty"`
	Listeners int              `json:"listeners,omitempty"`
	// Data is the body of an entry in any stream other than a session's.
	Data []byte `json:"data,omitempty"`

	stored record
}

// clearBody readies an entry for reuse.
func (e *Entry) clearBody() {
	e.Event = nil
	e.Action = nil
	e.Fate = ""
	e.Listeners = 0
	e.Data = nil
}

// Clone returns a copy that stays valid after the visit that it was passed to.
func (e *Entry) Clone() *Entry {
	c := *e
	c.Data = bytes.Clone(e.Data)
	c.stored.body = bytes.Clone(e.stored.body)
	if e.Action != nil {
		c.Action = new(*e.Action)
	}
	if e.Event != nil {
		c.Event = new(*e.Event)
		if e.Event.Packet != nil {
			c.Event.Packet = new(*e.Event.Packet)
		}
	}
	return &c
}

// AppendCanonical appends the bytes that identify an entry which was read from a journal:
// its number, its time, and its body as stored. They are the same on every node and in
// every later version, however the entry was packed, so they are what gets hashed.
func (e *Entry) AppendCanonical(b []byte) []byte {
	var alone packer
	return alone.append(binary.AppendUvarint(b, e.Seq), &e.stored)
}

// ParseCanonical is the inverse of AppendCanonical.
func ParseCanonical(b []byte) (*Entry, error) {
	in := cursor{rest: b}
	alone := Segment{First: in.uvarint(), Count: 1}
	alone.Packed = in.rest
	var entry *Entry
	err := alone.Each(0, func(e *Entry) error {
		entry = e.Clone()
		return nil
	})
	if err == nil && (entry == nil || !bytes.Equal(entry.AppendCanonical(nil), b)) {
		err = fmt.Errorf("%w: an entry is not in its canonical form", ErrDamaged)
	}
	return entry, err
}

// Content is the data of an entry in a ContentStream.
type Content struct {
	Of   uint64 // the number of the session's entry that describes it
	Body []byte // a whole RTP packet, or the bytes of an MSRP chunk
}

// AppendBinary implements encoding.BinaryAppender.
func (c Content) AppendBinary(b []byte) ([]byte, error) {
	return append(binary.AppendUvarint(b, c.Of), c.Body...), nil
}

// ParseContent decodes an entry's data. The result points into it.
func ParseContent(data []byte) (Content, error) {
	in := cursor{rest: data}
	of := in.uvarint()
	return Content{Of: of, Body: in.rest}, in.err
}

// FileName is the data of an entry in a ContentStream that comes just before the first bytes of a file.
// It reads as the Content of entry 0, which no session has, so a reader that does not know it passes over it.
type FileName struct {
	Of   uint64 // the number of the session's entry that describes those bytes
	Name string
}

// AppendBinary implements encoding.BinaryAppender.
func (f FileName) AppendBinary(b []byte) ([]byte, error) {
	return append(binary.AppendUvarint(append(b, 0), f.Of), f.Name...), nil
}

// ParseFileName decodes an entry's data, and reports false if it is something else.
func ParseFileName(data []byte) (FileName, bool) {
	in := cursor{rest: data}
	isContent := in.uvarint() != 0
	of := in.uvarint()
	return FileName{Of: of, Name: string(in.rest)}, !isContent && in.err == nil
}

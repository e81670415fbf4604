package capture

import (
	"errors"
	"iter"

	"github.com/talkstick/talkstick/journal"
)

// Contents is a cursor over a session's recorded content, which moves forward alongside the session's entries.
// Entries must be asked for in order, and a result is valid until the next call.
type Contents struct {
	next    func() (*journal.Entry, bool)
	stop    func()
	entry   *journal.Entry  // the last one read from the content stream
	current journal.Content // its data
	firstOf uint64          // the session entry that the first content belongs to, or 0
	read    uint64          // the number of that entry
	name    *journal.Entry  // the last journal.FileName that was passed
	err     error
}

var errClosed = errors.New("the cursor is closed")

// OpenContents returns a cursor over a content stream. It reads nothing until it is asked, and must be closed.
func OpenContents(src journal.Source, stream journal.Stream) *Contents {
	return OpenContentsAt(src, stream, 1)
}

// OpenContentsAt is OpenContents for the part of the content stream from its own entry number from on.
func OpenContentsAt(src journal.Source, stream journal.Stream, from uint64) *Contents {
	c := new(Contents)
	c.next, c.stop = iter.Pull(func(yield func(*journal.Entry) bool) {
		err := journal.Read(src, stream, from, func(e *journal.Entry) error {
			content, err := journal.ParseContent(e.Data)
			if err != nil {
				return err
			}
			c.current = content
			if !yield(e) {
				return errClosed
			}
			return nil
		})
		if !errors.Is(err, errClosed) {
			c.err = err
		}
	})
	return c
}

// Entry returns the content stream's entry that belongs to the session's entry seq, or nil.
func (c *Contents) Entry(seq uint64) *journal.Entry {
	for c.current.Of < seq {
		e, more := c.next()
		if !more {
			return nil
		}
		c.entry = e
		c.read = e.Seq
		if c.current.Of == 0 {
			c.name = e.Clone()
		}
		if c.firstOf == 0 {
			c.firstOf = c.current.Of
		}
	}
	if c.current.Of != seq {
		return nil
	}
	return c.entry
}

// Body returns the packet or chunk that was recorded for the session's entry seq, or nil.
func (c *Contents) Body(seq uint64) []byte {
	if c.Entry(seq) == nil {
		return nil
	}
	return c.current.Body
}

// FileName returns the content stream's entry that names the body just found for the session's entry seq, or nil.
func (c *Contents) FileName(seq uint64) *journal.Entry {
	if c.name == nil {
		return nil
	}
	if name, ok := journal.ParseFileName(c.name.Data); !ok || name.Of != seq {
		return nil
	}
	return c.name
}

// Read returns the number of the last entry that has been read of the content stream.
func (c *Contents) Read() uint64 { return c.read }

// BeginsAfter reports whether the stream has no content for entry seq or any before it.
// That entry must have been asked for.
func (c *Contents) BeginsAfter(seq uint64) bool { return c.firstOf == 0 || seq < c.firstOf }

// EndsBefore is BeginsAfter for that entry and any after it.
func (c *Contents) EndsBefore(seq uint64) bool { return c.current.Of < seq }

// Err returns what has kept the cursor from reading on.
func (c *Contents) Err() error { return c.err }

// Close releases the cursor.
func (c *Contents) Close() { c.stop() }

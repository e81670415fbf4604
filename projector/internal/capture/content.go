package capture

import (
	"errors"
	"iter"

	"github.com/talkstick/talkstick/journal"
)

// Contents finds the recorded bodies of a session's entries, reading alongside them.
type Contents struct {
	next    func() (journal.Content, bool)
	stop    func()
	current journal.Content
	err     error
}

// OpenContents reads nothing until the first Of. A session without content has no bodies.
func OpenContents(src journal.Source, id string) *Contents {
	c, errStopped := new(Contents), errors.New("stopped")
	c.next, c.stop = iter.Pull(func(yield func(journal.Content) bool) {
		err := journal.Read(src, journal.ContentStream(id), 1, func(e *journal.Entry) error {
			content, err := journal.ParseContent(e.Data)
			if err == nil && !yield(content) {
				return errStopped
			}
			return err
		})
		if !errors.Is(err, errStopped) && !errors.Is(err, journal.ErrNotFound) {
			c.err = err
		}
	})
	return c
}

// Of returns the body of an entry, or nil. Entries must be asked for in order, and a body is
// valid until the next call.
func (c *Contents) Of(entry uint64) []byte {
	for c.current.Of < entry {
		content, more := c.next()
		if !more {
			return nil
		}
		c.current = content
	}
	if c.current.Of != entry {
		return nil
	}
	return c.current.Body
}

// Close returns what kept any content from being read.
func (c *Contents) Close() error {
	c.stop()
	return c.err
}

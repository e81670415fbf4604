package journal

import (
	"encoding/binary"
	"fmt"
)

var errCutShort = fmt.Errorf("%w: a value is cut short", ErrDamaged)

// cursor reads packed bytes. After the first failure it yields zeros and keeps the error.
type cursor struct {
	rest []byte
	err  error
}

func (c *cursor) fail(err error) {
	c.rest = nil
	if c.err == nil {
		c.err = err
	}
}

func (c *cursor) uvarint() uint64 {
	value, n := binary.Uvarint(c.rest)
	if n <= 0 {
		c.fail(errCutShort)
		return 0
	}
	c.rest = c.rest[n:]
	return value
}

func (c *cursor) varint() int64 {
	zigzag := c.uvarint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.fail(errCutShort)
		return nil
	}
	taken := c.rest[:n:n]
	c.rest = c.rest[n:]
	return taken
}

func (c *cursor) byte() byte {
	if b := c.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (c *cursor) bytes() []byte { return c.take(c.uvarint()) }

// text reads a string into s, and allocates only if it differs from what s holds.
func (c *cursor) text(s *string) {
	if b := c.bytes(); string(b) != *s {
		*s = string(b)
	}
}

func appendBytes[T string | []byte](b []byte, value T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(value))), value...)
}

package journal

import (
	"bytes"
	"fmt"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

// Structs are stored as maps under their JSON names, so a reader skips fields that it does
// not know and a value describes itself.
const structTag = "json"

type codec struct {
	written bytes.Buffer
	encoder *msgpack.Encoder
	reading bytes.Reader
	decoder *msgpack.Decoder
}

var codecs = sync.Pool{New: func() any {
	c := new(codec)
	c.encoder = msgpack.NewEncoder(&c.written)
	c.decoder = msgpack.NewDecoder(&c.reading)
	c.encoder.SetCustomStructTag(structTag)
	c.encoder.UseCompactInts(true)
	c.decoder.SetCustomStructTag(structTag)
	return c
}}

// Marshal encodes a value as the journal stores it. The value must hold no Go map.
func Marshal(value any) (encoded []byte, err error) {
	err = withEncoding(value, func(body []byte) { encoded = bytes.Clone(body) })
	return encoded, err
}

// withEncoding lends the encoded value to use, which saves a copy of each entry.
func withEncoding(value any, use func(body []byte)) error {
	c := codecs.Get().(*codec)
	defer codecs.Put(c)
	c.written.Reset()
	if err := c.encoder.Encode(value); err != nil {
		return fmt.Errorf("encoding for the journal: %w", err)
	}
	use(c.written.Bytes())
	return nil
}

// Unmarshal decodes what Marshal wrote. It is safe on bytes from anywhere.
func Unmarshal(encoded []byte, into any) (err error) {
	if err := checkBounds(encoded); err != nil {
		return err
	}
	c := codecs.Get().(*codec)
	defer func() {
		// The decoder's reflection panics on some mismatches of type.
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, p)
		}
		c.reading.Reset(nil)
		codecs.Put(c)
	}()
	c.reading.Reset(encoded)
	if err := c.decoder.Decode(into); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}

package seal

import (
	"bytes"
	"errors"
	"testing"
)

var (
	key        = []byte("session/s")
	repetitive = bytes.Repeat([]byte("idle taken "), 100)
)

func TestLayout(t *testing.T) {
	// The checksum covers the key and then the value. E3069283 is the published CRC-32C of "123456789".
	if got := checksum([]byte("1234"), []byte("56789")); got != 0xE3069283 {
		t.Errorf("the checksum is %08X", got)
	}
	value := Plain(key, []byte("hi"))
	if len(value) != 8 || !bytes.HasPrefix(value, []byte{1, 0, 'h', 'i'}) {
		t.Errorf("sealed as % x", value)
	}
}

func TestRoundTrip(t *testing.T) {
	for _, payload := range [][]byte{nil, {0}, repetitive} {
		for _, value := range [][]byte{Plain(key, payload), Compressed(key, payload)} {
			got, err := Open(key, value)
			if err != nil || !bytes.Equal(got, payload) {
				t.Errorf("%d bytes came back as %d: %v", len(payload), len(got), err)
			}
		}
	}
}

func TestCompressesOnlyWhereThatIsSmaller(t *testing.T) {
	if got := len(Compressed(key, repetitive)); got > len(repetitive)/10 {
		t.Errorf("%d repetitive bytes take %d", len(repetitive), got)
	}
	short := []byte("hi")
	if !bytes.Equal(Compressed(key, short), Plain(key, short)) {
		t.Error("a short payload was compressed")
	}
}

func TestDamageShows(t *testing.T) {
	expectDamage := func(what string, key, value []byte) {
		t.Helper()
		if _, err := Open(key, value); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", what, err)
		}
	}
	value := Compressed(key, repetitive)
	for bit := range 8 * len(value) {
		flipped := bytes.Clone(value)
		flipped[bit/8] ^= 1 << (bit % 8)
		expectDamage("a flipped bit", key, flipped)
	}
	for size := range value {
		expectDamage("a value cut short", key, value[:size])
	}
	expectDamage("another key", []byte("session/t"), value)
	expectDamage("a payload that is not zstd", key, appendChecksum(key, []byte{Version, flagZstd, 'n', 'o'}))
}

func TestNewerFormatIsNotDamage(t *testing.T) {
	_, err := Open(key, appendChecksum(key, []byte{Version + 1, 0xFF, 'x'}))
	if !errors.Is(err, ErrNewerFormat) || errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestUnpackingIsBounded(t *testing.T) {
	huge := make([]byte, MaxPayload+1)
	if _, err := Open(key, Compressed(key, huge)); err != nil {
		t.Errorf("a huge value that was sealed here does not open: %v", err)
	}
	value := appendChecksum(key, compressor().EncodeAll(huge, []byte{Version, flagZstd}))
	if _, err := Open(key, value); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

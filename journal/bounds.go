package journal

import (
	"fmt"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

const (
	maxDepth    = 16
	maxElements = 1 << 16 // of one array or map
)

// checkBounds walks one msgpack value. The decoder allocates whatever a length prefix claims
// and recurses without limit, so it only gets values whose lengths and depth are real.
func checkBounds(encoded []byte) error {
	in := cursor{rest: encoded}
	skipValue(&in, maxDepth)
	return in.err
}

func skipValue(in *cursor, depth int) {
	var children uint64
	switch code := in.byte(); {
	case msgpcode.IsFixedNum(code), code == msgpcode.Nil, code == msgpcode.False, code == msgpcode.True:
	case msgpcode.IsFixedString(code):
		in.take(uint64(code & msgpcode.FixedStrMask))
	case msgpcode.IsFixedMap(code):
		children = 2 * uint64(code&msgpcode.FixedMapMask)
	case msgpcode.IsFixedArray(code):
		children = uint64(code & msgpcode.FixedArrayMask)
	case code >= msgpcode.Uint8 && code <= msgpcode.Int64:
		in.take(1 << ((code - msgpcode.Uint8) % 4))
	case code >= msgpcode.Str8 && code <= msgpcode.Str32:
		in.take(length(in, 1<<(code-msgpcode.Str8)))
	case code >= msgpcode.Bin8 && code <= msgpcode.Bin32:
		in.take(length(in, 1<<(code-msgpcode.Bin8)))
	case code == msgpcode.Array16, code == msgpcode.Array32:
		children = length(in, 2<<(code-msgpcode.Array16))
	case code == msgpcode.Map16, code == msgpcode.Map32:
		children = 2 * length(in, 2<<(code-msgpcode.Map16))
	case code == msgpcode.Float, code == msgpcode.Double:
		in.take(4 << (code - msgpcode.Float))
	default:
		in.fail(fmt.Errorf("%w: unexpected msgpack code %#x", ErrDamaged, code))
	}
	if children > 0 && (depth == 0 || children > maxElements) {
		in.fail(fmt.Errorf("%w: a value is too large or too deeply nested", ErrDamaged))
	}
	for range children {
		if in.err != nil {
			return
		}
		skipValue(in, depth-1)
	}
}

func length(in *cursor, size uint64) (n uint64) {
	for _, b := range in.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

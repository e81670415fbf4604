package voice

import "time"

const amrFrameLength = 20 * time.Millisecond

// amrMode describes AMR or AMR-WB.
type amrMode struct {
	magic       string
	speechModes int
	bits        [16]int // by frame type (TS 26.101 and 26.201, table 1a); -1 for one that is reserved
	// silence is a frame of speech that decodes to next to nothing. NO_DATA would be smaller, but ffmpeg and the
	// players built on it skip that and comfort noise, and all that follows would be heard too early.
	silence string
}

var amrModes = map[Format]*amrMode{
	AMR: {
		"#!AMR\n", 8, [16]int{95, 103, 118, 134, 148, 159, 204, 244, 39, 43, 38, 37, -1, -1, -1, 0},
		"\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00",
	},
	AMRWB: {
		"#!AMR-WB\n", 9, [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0},
		"\x04\x10\x00\x00\x20\x1c\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00",
	},
}

// amrFrames goes by the packing that was agreed, unless only the other one accounts for every byte.
func amrFrames(format Format, octetAligned bool, payload []byte) []Frame {
	frames, exact := amrModes[format].unpack(payload, octetAligned)
	if exact {
		return frames
	}
	if other, exact := amrModes[format].unpack(payload, !octetAligned); exact {
		return other
	}
	return frames
}

// unpack reads a payload (RFC 4867, 4.3 and 4.4). When it is octet-aligned, each part is padded to a whole byte.
//
//	| CMR | F | FT | Q | ... one for each frame ... | frame | ...
//	|  4  | 1 | 4  | 1 |
func (m *amrMode) unpack(payload []byte, octetAligned bool) (frames []Frame, exact bool) {
	in := bitReader{data: payload, padded: octetAligned}
	in.read(4)
	var headers []byte
	for more := true; more && !in.short; {
		entry := in.read(6)[0]
		more = entry&0x80 != 0
		headers = append(headers, entry&0x7C) // which is a stored frame's header too
	}
	for _, header := range headers {
		frameType := int(header >> 3)
		if m.bits[frameType] < 0 {
			return nil, false
		}
		data := in.read(m.bits[frameType])
		frame := Frame{Length: amrFrameLength}
		if isSound := header&0x04 != 0; isSound && frameType < m.speechModes {
			frame.Data = append([]byte{header}, data...)
		}
		frames = append(frames, frame)
	}
	if in.short {
		return nil, false
	}
	return frames, (in.at+7)/8 == len(payload)
}

// bitReader reads from the most significant bit on. Past the end it gives zeros, and is short.
type bitReader struct {
	data   []byte
	padded bool // each read begins a byte
	at     int
	short  bool
}

// read returns n bits at the front of whole bytes.
func (r *bitReader) read(n int) []byte {
	out := make([]byte, (n+7)/8)
	if r.at+n > 8*len(r.data) {
		r.short = true
		return out
	}
	for i := range n {
		bit := r.data[(r.at+i)/8] >> (7 - (r.at+i)%8) & 1
		out[i/8] |= bit << (7 - i%8)
	}
	r.at += n
	if r.padded {
		r.at = (r.at + 7) / 8 * 8
	}
	return out
}

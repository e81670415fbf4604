package voice

import (
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Format is a kind of file that holds a codec's frames as they are.
type Format int

// None is for a codec that no file is written of.
const (
	None  Format = iota
	AMR          // RFC 4867, section 5
	AMRWB        // the same
	Opus         // in Ogg, RFC 7845
)

// FormatOf returns the file that a codec goes into.
func FormatOf(codec controller.Codec) Format {
	name := strings.ToLower(codec.Name)
	if strings.HasPrefix(name, "opus/48000") {
		return Opus
	}
	if hasParameter(codec, "crc=1") || hasParameter(codec, "robust-sorting=1") || hasParameter(codec, "interleaving=") {
		return None
	}
	switch strings.TrimSuffix(name, "/1") {
	case "amr/8000":
		return AMR
	case "amr-wb/16000":
		return AMRWB
	}
	return None
}

func hasParameter(codec controller.Codec, prefix string) bool {
	for parameter := range strings.SplitSeq(strings.ToLower(codec.Parameters), ";") {
		if strings.HasPrefix(strings.ReplaceAll(parameter, " ", ""), prefix) {
			return true
		}
	}
	return false
}

// Extension returns the end of a file's name, without its dot.
func (f Format) Extension() string {
	if f == Opus {
		return "ogg"
	}
	return "amr"
}

// Frame is a piece of sound as its file stores it.
type Frame struct {
	Data   []byte // nil where the sender has sent no speech, but comfort noise or a damaged frame
	Length time.Duration
}

// Frames returns the frames of an RTP payload, or nil if it is malformed. They do not point into it.
func Frames(codec controller.Codec, payload []byte) []Frame {
	switch format := FormatOf(codec); format {
	case AMR, AMRWB:
		return amrFrames(format, hasParameter(codec, "octet-align=1"), payload)
	case Opus:
		return opusFrames(payload)
	}
	return nil
}

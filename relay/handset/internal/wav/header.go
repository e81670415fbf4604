package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// untilEnd is the size of audio whose writer could not know it.
const untilEnd = -1

var le = binary.LittleEndian

// readHeader reads up to the first sample, and returns the format and the size of the audio in bytes.
func readHeader(r io.Reader) (f format, size int64, err error) {
	var riff [12]byte
	if _, err := io.ReadFull(r, riff[:]); err != nil {
		return f, 0, headerError(err)
	}
	if string(riff[:4]) != "RIFF" || string(riff[8:]) != "WAVE" {
		return f, 0, fmt.Errorf("not a RIFF WAV file: it begins with %q", riff[:])
	}
	riffSize := int64(le.Uint32(riff[4:]))
	offset := int64(len("WAVE"))
	for {
		var chunk [8]byte
		if _, err := io.ReadFull(r, chunk[:]); err != nil {
			return f, 0, headerError(err)
		}
		id := string(chunk[:4])
		size := int64(le.Uint32(chunk[4:]))
		offset += int64(len(chunk))
		if id == "data" {
			if f.decode == nil {
				return f, 0, errors.New("the audio comes before the fmt chunk that describes it")
			}
			// A size of zero means no audio only if the RIFF size says that other chunks follow.
			if isPlaceholder(size) || size == 0 && (riffSize <= offset || isPlaceholder(riffSize)) {
				size = untilEnd
			}
			return f, size, nil
		}

		padded := size + size%2
		offset += padded
		body := make([]byte, min(size, extensibleSize))
		if _, err := io.ReadFull(r, body); err != nil {
			return f, 0, headerError(err)
		}
		if _, err := io.CopyN(io.Discard, r, padded-int64(len(body))); err != nil {
			return f, 0, headerError(err)
		}
		if id == "fmt " {
			f, err = parseFormat(body)
			if err != nil {
				return f, 0, err
			}
		}
	}
}

// isPlaceholder knows the sizes that programs write to a pipe: each is about 2 or 4 GiB.
func isPlaceholder(size int64) bool {
	const slack = 1 << 16
	return size > 1<<32-slack || size > 1<<31-slack && size < 1<<31+slack
}

// headerError explains an end of file within the header.
func headerError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file ends before its audio begins")
	}
	return err
}

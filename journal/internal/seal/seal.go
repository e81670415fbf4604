// Package seal wraps every stored value with a format version and a checksum:
//
//	version (1 byte) | flags (1 byte) | payload | CRC-32C (4 bytes)
//
// The checksum also covers the key that the value is stored under, so that a damaged key or a
// misplaced value shows. Every later version must keep the first byte and the trailer as they
// are: that is how a reader tells a newer format from damage.
package seal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// Version is the newest format that this build reads. A value is marked with the oldest that can hold it.
const Version = 2

const version1 = 1

// MaxPayload bounds what a value may unpack to.
const MaxPayload = 64 << 20

// The ways in which opening a value fails.
var (
	ErrDamaged     = errors.New("the journal is damaged")
	ErrNewerFormat = errors.New("the journal has a newer format")
)

const (
	flagZstd    = 1
	headerSize  = 2
	trailerSize = 4
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	// The constructors fail only on an invalid option.
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false),
			zstd.WithEncoderConcurrency(2), zstd.WithWindowSize(1<<18), zstd.WithAllLitEntropyCompression(true))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(MaxPayload))
		return d
	})
)

// Plain seals a payload as it is.
func Plain(key, payload []byte) []byte {
	value := make([]byte, 0, headerSize+len(payload)+trailerSize)
	return appendChecksum(key, append(append(value, version1, 0), payload...))
}

// Compressed seals a payload in compressed form, if that is smaller.
func Compressed(key, payload []byte) []byte {
	if len(payload) > MaxPayload { // Open would refuse to unpack it
		return Plain(key, payload)
	}
	value := compressor().EncodeAll(payload, []byte{version1, flagZstd})
	if len(value) >= headerSize+len(payload) {
		return Plain(key, payload)
	}
	return appendChecksum(key, value)
}

// AsVersion2 marks a sealed value, in place, as one that a reader of format 1 must refuse.
func AsVersion2(key, value []byte) []byte {
	value[0] = 2
	return appendChecksum(key, value[:len(value)-trailerSize])
}

func appendChecksum(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(key, value))
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

// Open checks a value and returns its payload, which may point into it.
func Open(key, value []byte) ([]byte, error) {
	end := len(value) - trailerSize
	switch {
	case end < headerSize || checksum(key, value[:end]) != binary.BigEndian.Uint32(value[end:]):
		return nil, fmt.Errorf("%w: a checksum does not match", ErrDamaged)
	case value[0] > Version:
		return nil, fmt.Errorf("%w (version %d; this build reads up to %d): use a newer talkstick",
			ErrNewerFormat, value[0], Version)
	case value[1]&flagZstd == 0:
		return value[headerSize:end], nil
	}
	payload, err := decompressor().DecodeAll(value[headerSize:end], nil)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return payload, nil
}

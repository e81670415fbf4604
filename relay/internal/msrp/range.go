package msrp

import (
	"strconv"
	"strings"
)

// Unknown stands for the * of a Byte-Range.
const Unknown = -1

// maxOffset leaves room to add any number of bytes that could really be sent.
const maxOffset = 1 << 62

// Range is a Byte-Range. Bytes count from 1, and End is the last one included.
type Range struct{ Start, End, Total int64 }

// ChunkRange describes size bytes at offset, counted from 0. The end of a chunk over 2048 bytes
// is left open, as section 7.1.1 demands.
func ChunkRange(offset int64, size int, total int64) Range {
	if size > 2048 {
		return Range{offset + 1, Unknown, total}
	}
	return Range{offset + 1, offset + int64(size), total}
}

// OrWhole returns r, or for an absent range what a receiver is to assume.
func (r Range) OrWhole() Range {
	if r == (Range{}) {
		return Range{1, Unknown, Unknown}
	}
	return r
}

// Final reports whether r reaches the end of its message.
func (r Range) Final() bool { return r.Start > 0 && r.Total != Unknown && r.End == r.Total }

func (r Range) String() string {
	return formatOffset(r.Start) + "-" + formatOffset(r.End) + "/" + formatOffset(r.Total)
}

func (r Range) valid() bool {
	return r.Start >= 1 && max(r.Start, r.End, r.Total) <= maxOffset &&
		(r.End == Unknown || r.End >= r.Start-1) &&
		(r.Total == Unknown || r.Total >= max(r.End, r.Start-1))
}

func parseRange(s string) (Range, bool) {
	start, rest, _ := strings.Cut(s, "-")
	end, total, _ := strings.Cut(rest, "/")
	r := Range{parseOffset(start), parseOffset(end), parseOffset(total)}
	return r, r.valid()
}

// parseOffset returns a value that no valid Range holds if s is neither a number nor *.
func parseOffset(s string) int64 {
	if s == "*" {
		return Unknown
	}
	n, err := strconv.ParseUint(s, 10, 63)
	if err != nil {
		return Unknown - 1
	}
	return int64(n)
}

func formatOffset(n int64) string {
	if n == Unknown {
		return "*"
	}
	return strconv.FormatInt(n, 10)
}

package msrp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	crlf       = "\r\n"
	dashes     = "-------"
	readBuffer = 32 << 10
)

// Reader takes frames from a stream: Next gives a head, Read its body, and Flag how it ended.
type Reader struct {
	in      *bufio.Reader
	endLine []byte // from the CRLF before it, up to its flag
	inBody  bool
	// lead counts the bytes of the blank line that are still buffered. They stay there until the
	// body starts, because some senders let them double as the CRLF before the end line.
	lead int
	flag Flag
}

// NewReader returns a Reader that buffers r.
func NewReader(r io.Reader) *Reader { return &Reader{in: bufio.NewReaderSize(r, readBuffer)} }

// Next skips what is left of the present frame and returns the head of the next, or io.EOF.
// With an ErrHeader it returns the head too, which is good only for a Response.
// After any other error the Reader cannot be used again.
func (r *Reader) Next() (*Head, error) {
	if err := r.Skip(); err != nil {
		return nil, err
	}
	if _, err := r.in.Peek(1); err != nil {
		return nil, err
	}
	start, err := r.line()
	if err != nil {
		return nil, err
	}
	h, err := parseStartLine(start)
	if err != nil {
		return nil, err
	}
	r.endLine = append(r.endLine[:0], crlf+dashes+h.Transaction...)
	lines, err := r.headerLines(MaxHead - len(start))
	if err != nil {
		return nil, err
	}
	err = h.parseHeaders(lines)
	if !isPath(h.To) || !isPath(h.From) {
		return nil, fmt.Errorf("%w: it needs a To-Path and a From-Path", ErrFraming)
	}
	if err == nil && r.inBody && h.ContentType == "" {
		err = r.requireEmptyBody()
		if err != nil && !errors.Is(err, ErrHeader) {
			return nil, err
		}
	}
	return h, err
}

func (r *Reader) requireEmptyBody() error {
	n, err := r.Read(make([]byte, 1))
	switch {
	case n > 0:
		return fmt.Errorf("%w: a body needs a Content-Type", ErrHeader)
	case errors.Is(err, io.EOF):
		return nil
	default:
		return err
	}
}

func (r *Reader) headerLines(room int) ([]string, error) {
	var lines []string
	for {
		next, err := r.in.Peek(len(crlf))
		if err != nil {
			return nil, unexpected(err)
		}
		if string(next) == crlf {
			r.inBody = true
			r.lead = len(crlf)
			r.flag = 0
			return lines, nil
		}
		line, err := r.line()
		if err != nil {
			return nil, err
		}
		if rest, ok := strings.CutPrefix(line, dashes); ok && !strings.Contains(rest, ":") {
			flag, ours := strings.CutPrefix(line, string(r.endLine[len(crlf):]))
			if !ours || len(flag) != 1 || !Flag(flag[0]).valid() {
				return nil, fmt.Errorf("%w: %.80q is not its end line", ErrFraming, line)
			}
			r.flag = Flag(flag[0])
			return lines, nil
		}
		room -= len(line)
		if room < 0 || len(lines) == MaxHeaders {
			return nil, errHeadTooLarge
		}
		lines = append(lines, line)
	}
}

var errHeadTooLarge = fmt.Errorf("%w: a head holds at most %d headers of %d bytes each, and %d bytes in all",
	ErrFraming, MaxHeaders, MaxLine, MaxHead)

func (r *Reader) line() (string, error) {
	for searched := 0; ; {
		if _, err := r.in.Peek(searched + 1); err != nil {
			return "", unexpected(err)
		}
		window := r.buffered()
		window = window[:min(len(window), MaxLine+len(crlf))]
		if i := bytes.IndexByte(window[searched:], '\n'); i >= 0 {
			line, ok := strings.CutSuffix(string(window[:searched+i+1]), crlf)
			if !ok {
				return "", fmt.Errorf("%w: a line ends without CRLF", ErrFraming)
			}
			r.consume(len(line) + len(crlf))
			return line, nil
		}
		searched = len(window)
		if searched == MaxLine+len(crlf) {
			return "", errHeadTooLarge
		}
	}
}

// Read gives the body's bytes as they arrive, and io.EOF at the end line. It holds back only
// what may be the start of that line. After a timeout it can be called again.
func (r *Reader) Read(p []byte) (int, error) {
	for r.inBody {
		window := r.buffered()
		end, flag := r.findEnd(window)
		if end <= r.lead && flag == 0 {
			if _, err := r.in.Peek(len(window) + 1); err != nil {
				return 0, unexpected(err)
			}
			continue
		}
		start := min(r.lead, end)
		n := copy(p, window[start:end])
		r.lead = 0
		r.consume(start + n)
		if start+n < end || flag == 0 {
			return n, nil
		}
		r.consume(len(r.endLine) + 1 + len(crlf))
		r.inBody = false
		r.flag = flag
		return n, io.EOF
	}
	return 0, io.EOF
}

// findEnd returns where the end line starts, and its flag. Without a flag, the offset is as far
// as the window is known to be body.
func (r *Reader) findEnd(window []byte) (int, Flag) {
	for at := 0; ; at++ {
		i := bytes.Index(window[at:], r.endLine)
		if i < 0 {
			break
		}
		at += i
		tail := window[at+len(r.endLine):]
		if len(tail) <= len(crlf) {
			return at, 0
		}
		if Flag(tail[0]).valid() && string(tail[1:3]) == crlf {
			return at, Flag(tail[0])
		}
	}
	at := max(0, len(window)-len(r.endLine))
	for !bytes.HasPrefix(r.endLine, window[at:]) {
		at++
	}
	return at, 0
}

// Skip discards the rest of the body.
func (r *Reader) Skip() error {
	if !r.inBody {
		return nil
	}
	_, err := io.Copy(io.Discard, r)
	return err
}

// Flag returns the flag of the frame's end line, or 0 until that has been read.
func (r *Reader) Flag() Flag { return r.flag }

func (r *Reader) buffered() []byte {
	window, _ := r.in.Peek(r.in.Buffered())
	return window
}

// consume drops bytes that are already buffered, which cannot fail.
func (r *Reader) consume(n int) { _, _ = r.in.Discard(n) }

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

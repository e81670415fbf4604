package msrp

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
)

// ErrCollision means that a body holds its own transaction's end line.
var ErrCollision = errors.New("the body holds the transaction's end line")

// Frame is a request or response to be written. A message of any size goes as a run of
// frames, between which other traffic can interrupt it.
type Frame struct {
	Head
	Body []byte
	Flag Flag // 0 means Complete
}

// NewTransaction gives f a fresh transaction id that its body does not hold (7.1).
func (f *Frame) NewTransaction() {
	f.Transaction = NewID()
	for f.collides() {
		f.Transaction = NewID()
	}
}

func (f *Frame) collides() bool { return bytes.Contains(f.Body, []byte(dashes+f.Transaction)) }

// WriteTo writes the frame, or nothing at all if a Reader would not read the same frame back.
func (f *Frame) WriteTo(w io.Writer) (int64, error) {
	flag := cmp.Or(f.Flag, Complete)
	head, err := f.marshal()
	switch {
	case err != nil:
		return 0, err
	case !flag.valid():
		return 0, badValue("flag", flag)
	case f.ContentType == "" && len(f.Body) > 0:
		return 0, badValue("Content-Type", "")
	case f.collides():
		return 0, ErrCollision
	}
	end := dashes + f.Transaction + string(rune(flag)) + crlf
	if f.ContentType != "" {
		head = append(head, crlf...)
		end = crlf + end
	}
	if len(f.Body) <= MaxLine { // one TLS record rather than three
		n, err := w.Write(append(append(head, f.Body...), end...))
		return int64(n), err
	}
	return (&net.Buffers{head, f.Body, []byte(end)}).WriteTo(w)
}

// Writable returns the error that WriteTo would give for this head.
func (h *Head) Writable() error {
	_, err := h.marshal()
	return err
}

func (h *Head) marshal() ([]byte, error) {
	if err := h.check(); err != nil {
		return nil, err
	}
	lines := h.lines()
	head := make([]byte, 0, 512)
	for _, line := range lines {
		if len(line) > MaxLine {
			return nil, errHeadTooLarge
		}
		head = append(append(head, line...), crlf...)
	}
	if len(lines)-1 > MaxHeaders || len(head)-len(lines)*len(crlf) > MaxHead {
		return nil, errHeadTooLarge
	}
	return head, nil
}

// lines puts the paths first and Content-Type last, as the grammar of section 9 demands.
func (h *Head) lines() []string {
	status := trim(strconv.Itoa(h.Status) + " " + h.Comment)
	lines := []string{fmt.Sprintf("MSRP %s %s", h.Transaction, cmp.Or(h.Method, status))}
	add := func(present bool, name, value string) {
		if present {
			lines = append(lines, name+": "+value)
		}
	}
	add(true, "To-Path", h.To)
	add(true, "From-Path", h.From)
	add(h.MessageID != "", "Message-ID", h.MessageID)
	add(h.Range != Range{}, "Byte-Range", h.Range.String())
	add(h.SuccessReport, "Success-Report", "yes")
	add(h.FailureReport != "", "Failure-Report", string(h.FailureReport))
	add(h.Method != "" && h.Status != 0, "Status", "000 "+status)
	for _, other := range h.Other {
		add(true, other.Name, other.Value)
	}
	add(h.ContentType != "", "Content-Type", h.ContentType)
	return lines
}

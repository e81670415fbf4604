// Package msrp reads and writes the frames of the Message Session Relay Protocol (RFC 4975).
// Bodies stream through as bytes, and everything else has a bound.
//
//	MSRP a786hjs2 SEND                              start line
//	To-Path: msrp://192.0.2.1:2855/kjhd37s2;tcp
//	From-Path: msrp://192.0.2.7:7654/jshA7we;tcp
//	Message-ID: 87652491
//	Byte-Range: 1-5/11
//	Content-Type: text/plain                        only with a body, and last
//
//	Hello                                           body
//	-------a786hjs2+                                end line, with its flag
//
// What Frame.WriteTo writes, a Reader reads back the same; a frame for which that would not hold is not
// written at all. Start reading at Reader.Next and Frame.WriteTo.
package msrp

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Limits on a frame's head. Bodies have none.
const (
	MaxLine    = 4 << 10
	MaxHead    = 16 << 10
	MaxHeaders = 32
	maxIdent   = 64
)

// The methods of RFC 4975.
const (
	Send   = "SEND"
	Report = "REPORT"
)

// The status codes of RFC 4975 section 10 that Talkstick sends.
const (
	StatusOK            = 200
	StatusBadRequest    = 400
	StatusForbidden     = 403
	StatusTimeout       = 408
	StatusStopSending   = 413
	StatusUnsupported   = 415
	StatusNoSession     = 481
	StatusUnknownMethod = 501
	StatusBoundToOther  = 506
)

var statusText = map[int]string{
	StatusOK:            "OK",
	StatusBadRequest:    "Bad Request",
	StatusForbidden:     "Forbidden",
	StatusTimeout:       "Timeout",
	StatusStopSending:   "Stop Sending",
	StatusUnsupported:   "Unsupported Media Type",
	StatusNoSession:     "No Such Session",
	StatusUnknownMethod: "Unknown Method",
	StatusBoundToOther:  "Bound To Another Connection",
}

var (
	// ErrFraming means that the stream is not MSRP, or passed a limit. It cannot be read further.
	ErrFraming = errors.New("broken MSRP frame")
	// ErrHeader means that one header is unusable. The frames after it can still be read.
	ErrHeader = errors.New("bad MSRP header")
)

// Flag ends a frame, and says whether more of the message follows.
type Flag byte

// An interrupted chunk ends with More, like any other that is not the last.
const (
	More     Flag = '+'
	Complete Flag = '$'
	Aborted  Flag = '#'
)

func (f Flag) valid() bool { return f == More || f == Complete || f == Aborted }

// FailureReport says which responses and reports a sender wants. Empty means FailureYes.
type FailureReport string

// FailurePartial asks for errors, but not for the 200.
const (
	FailureYes     FailureReport = "yes"
	FailureNo      FailureReport = "no"
	FailurePartial FailureReport = "partial"
)

// Header is a header that Head has no field for.
type Header struct{ Name, Value string }

// Head is all of a frame that comes before its body.
type Head struct {
	Transaction string
	Method      string // empty in a response
	Status      int    // of a response, or in the Status header of a request
	Comment     string // goes with Status

	To, From      string // paths
	MessageID     string
	Range         Range // zero if absent
	SuccessReport bool
	FailureReport FailureReport
	Other         []Header
	ContentType   string // empty if there is no body
}

// NewID returns a random transaction or message id.
func NewID() string { return rand.Text()[:20] }

// Response returns the answer to h, or nil where none may be sent: to a response, to a REPORT,
// or against the sender's Failure-Report (7.1.2, 7.2).
func (h *Head) Response(status int) *Head {
	unwanted := h.FailureReport == FailureNo || h.FailureReport == FailurePartial && status == StatusOK
	if h.Method == "" || h.Method == Report || unwanted {
		return nil
	}
	return &Head{
		Transaction: h.Transaction,
		Status:      status,
		Comment:     statusText[status],
		To:          firstHop(h.From),
		From:        firstHop(h.To),
	}
}

// Content returns the MIME headers that describe the body, other than Content-Type.
func (h *Head) Content() []Header {
	var content []Header
	for _, header := range h.Other {
		if strings.HasPrefix(strings.ToLower(header.Name), "content-") {
			content = append(content, header)
		}
	}
	return content
}

// check returns an ErrHeader if any field could not be written, or would be read back as something else.
func (h *Head) check() error {
	hasStatus := h.Status >= 100 && h.Status <= 999
	switch {
	case !isIdent(h.Transaction):
		return badValue("transaction id", h.Transaction)
	case h.Method != "" && !isMethod(h.Method):
		return badValue("method", h.Method)
	case !hasStatus && (h.Status != 0 || h.Method == ""):
		return badValue("status", h.Status)
	case !isText(h.Comment) || !hasStatus && h.Comment != "":
		return badValue("comment", h.Comment)
	case !isPath(h.To):
		return badValue("To-Path", h.To)
	case !isPath(h.From):
		return badValue("From-Path", h.From)
	case h.MessageID != "" && !isIdent(h.MessageID):
		return badValue("Message-ID", h.MessageID)
	case h.Range != Range{} && !h.Range.valid():
		return badValue("Byte-Range", h.Range)
	case !h.FailureReport.valid():
		return badValue("Failure-Report", h.FailureReport)
	case !isText(h.ContentType):
		return badValue("Content-Type", h.ContentType)
	}
	for _, other := range h.Other {
		if _, reserved := fields[strings.ToLower(other.Name)]; reserved || !isToken(other.Name) {
			return badValue("name", other.Name)
		}
		if !isText(other.Value) {
			return badValue(other.Name, other.Value)
		}
	}
	return nil
}

func badValue(what string, value any) error {
	return fmt.Errorf("%w: %s cannot be %.80q", ErrHeader, what, fmt.Sprint(value))
}

func (f FailureReport) valid() bool {
	return f == "" || f == FailureYes || f == FailureNo || f == FailurePartial
}

const (
	upper        = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits       = "0123456789"
	alphanumeric = upper + "abcdefghijklmnopqrstuvwxyz" + digits
)

func madeOf(s, alphabet string) bool { return s != "" && strings.Trim(s, alphabet) == "" }

func isMethod(s string) bool { return madeOf(s, upper) }
func isToken(s string) bool  { return madeOf(s, alphanumeric+"-.!#$%&'*+^_`{|}~") }

// isIdent is laxer about length than the RFC's 4 to 32, which refusing would gain nothing by.
func isIdent(s string) bool { return len(s) <= maxIdent && madeOf(s, alphanumeric+".-+%=_") }

func isText(s string) bool {
	control := func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }
	return utf8.ValidString(s) && !strings.ContainsFunc(s, control) && s == trim(s)
}

func trim(s string) string { return strings.Trim(s, " \t") }

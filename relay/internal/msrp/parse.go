package msrp

import (
	"fmt"
	"strconv"
	"strings"
)

// fields holds a parser for each header that Head has a field for, by lower-case name.
var fields = map[string]func(h *Head, value string) (ok bool){
	"to-path": func(h *Head, v string) bool {
		h.To = v
		return true
	},
	"from-path": func(h *Head, v string) bool {
		h.From = v
		return true
	},
	"message-id": func(h *Head, v string) bool {
		h.MessageID = v
		return v != ""
	},
	"content-type": func(h *Head, v string) bool {
		h.ContentType = v
		return v != ""
	},
	"byte-range": func(h *Head, v string) (ok bool) {
		if v == "0-0/0" { // a common slip for the range of an empty SEND
			v = "1-0/0"
		}
		h.Range, ok = parseRange(v)
		return ok
	},
	"success-report": func(h *Head, v string) bool {
		h.SuccessReport = strings.EqualFold(v, "yes")
		return h.SuccessReport || strings.EqualFold(v, "no")
	},
	"failure-report": func(h *Head, v string) bool {
		h.FailureReport = FailureReport(strings.ToLower(v))
		return v != ""
	},
	"status": func(h *Head, v string) bool {
		status, ok := strings.CutPrefix(v, "000 ")
		return ok && h.Method != "" && h.parseStatus(status)
	},
}

func parseStartLine(line string) (*Head, error) {
	rest, ok := strings.CutPrefix(line, "MSRP ")
	h := new(Head)
	h.Transaction, rest, _ = strings.Cut(rest, " ")
	if isMethod(rest) {
		h.Method = rest
	} else if ok {
		ok = h.parseStatus(rest)
	}
	if !ok || !isIdent(h.Transaction) {
		return nil, fmt.Errorf("%w: %.80q is not a start line", ErrFraming, line)
	}
	return h, nil
}

func (h *Head) parseStatus(s string) bool {
	code, comment, _ := strings.Cut(s, " ")
	status, err := strconv.Atoi(code)
	h.Status = status
	h.Comment = trim(comment)
	return err == nil && len(code) == 3 && status >= 100
}

// parseHeaders returns the first error, but takes in every line, so that the answer can be addressed.
func (h *Head) parseHeaders(lines []string) error {
	var first error
	seen := make(map[string]bool, len(fields))
	for _, line := range lines {
		if err := h.parseHeader(line, seen); err != nil && first == nil {
			first = err
		}
	}
	if first != nil {
		return first
	}
	return h.check()
}

func (h *Head) parseHeader(line string, seen map[string]bool) error {
	name, value, found := strings.Cut(line, ":")
	if !found || !isToken(name) {
		return fmt.Errorf("%w: %.80q is not a name, a colon and a value", ErrHeader, line)
	}
	value = trim(value)
	key := strings.ToLower(name)
	parse, known := fields[key]
	if !known {
		h.Other = append(h.Other, Header{name, value})
		return nil
	}
	if seen[key] {
		return fmt.Errorf("%w: %s is given twice", ErrHeader, name)
	}
	seen[key] = true
	if ok := parse(h, value); !ok {
		return badValue(name, value)
	}
	return nil
}

package msrp

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// fields holds a parser for each header that Head has a field for, by lower-case name.
var fields = map[string]func(h *Head, value string) (ok bool){
	"to-path":      func(h *Head, v string) bool { h.To = v; return true },
	"from-path":    func(h *Head, v string) bool { h.From = v; return true },
	"message-id":   func(h *Head, v string) bool { h.MessageID = v; return v != "" },
	"content-type": func(h *Head, v string) bool { h.ContentType = v; return v != "" },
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
	}
	if !ok || !isIdent(h.Transaction) || h.Method == "" && !h.parseStatus(rest) {
		return nil, fmt.Errorf("%w: %.80q is not a start line", ErrFraming, line)
	}
	return h, nil
}

func (h *Head) parseStatus(s string) bool {
	code, comment, _ := strings.Cut(s, " ")
	status, err := strconv.Atoi(code)
	h.Status, h.Comment = status, trim(comment)
	return err == nil && len(code) == 3 && status >= 100
}

// parseHeaders takes in every line, even after a bad one, so that the answer can be addressed.
func (h *Head) parseHeaders(lines []string) error {
	var err error
	seen := make(map[string]bool, len(fields))
	for _, line := range lines {
		name, value, found := strings.Cut(line, ":")
		key := strings.ToLower(name)
		parse, known := fields[key]
		switch {
		case !found || !isToken(name):
			err = cmp.Or(err, fmt.Errorf("%w: %.80q is not a name, a colon and a value", ErrHeader, line))
		case !known:
			h.Other = append(h.Other, Header{name, trim(value)})
		case seen[key]:
			err = cmp.Or(err, fmt.Errorf("%w: %s is given twice", ErrHeader, name))
		default:
			seen[key] = true
			err = cmp.Or(err, require(parse(h, trim(value)), name, trim(value)))
		}
	}
	return cmp.Or(err, h.check())
}

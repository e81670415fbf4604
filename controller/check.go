package controller

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// FieldError says what is wrong with one field of a description.
type FieldError struct {
	Field   string // its JSON path
	Problem string
}

func (e *FieldError) Error() string { return e.Field + ": " + e.Problem }

func fieldErrorf(field, format string, args ...any) error {
	return &FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
}

// within puts the path of the enclosing object before an error's field.
func within(path string, err error) error {
	if field, ok := errors.AsType[*FieldError](err); ok && path != "" {
		return &FieldError{Field: path + "." + field.Field, Problem: field.Problem}
	}
	return err
}

// Ids are safe as they stand in a URL path, a file name and a terminal.
var (
	idPattern  = regexp.MustCompile(`^[A-Za-z0-9_+][A-Za-z0-9_+.@:~=-]*$`)
	uriPattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:.`)
)

const maxID = 128

func checkID(field, id string) error {
	switch {
	case id == "":
		return fieldErrorf(field, "is required")
	case len(id) > maxID:
		return fieldErrorf(field, "has %d bytes; the limit is %d", len(id), maxID)
	case !idPattern.MatchString(id):
		return fieldErrorf(field, "%q must start with a letter, digit, _ or +, and hold only those and . @ : ~ = -", id)
	}
	return nil
}

func checkText(field, text string) error {
	switch {
	case len(text) > mbcp.MaxText:
		return fieldErrorf(field, "has %d bytes; MBCP carries %d at most", len(text), mbcp.MaxText)
	case !utf8.ValidString(text):
		return fieldErrorf(field, "is not UTF-8")
	}
	return nil
}

func checkURI(field, uri string) error {
	if uri == "" {
		return fieldErrorf(field, "is required")
	}
	if err := checkText(field, uri); err != nil {
		return err
	}
	if !uriPattern.MatchString(uri) || strings.ContainsFunc(uri, unicode.IsControl) {
		return fieldErrorf(field, "%q is not a URI such as sip:alice@example.com", uri)
	}
	return nil
}

func checkOneOf[T ~string](field string, value T, allowed ...T) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	return fieldErrorf(field, "must be one of %q, not %q", allowed, value)
}

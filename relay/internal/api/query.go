package api

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// query reads a URL's parameters, and keeps the first thing wrong with them.
type query struct {
	url.Values
	err error
}

// parseQuery refuses a parameter that it was not told of, as a body's unknown field is refused.
func parseQuery(r *http.Request, known ...string) *query {
	q := &query{Values: r.URL.Query()}
	for name := range q.Values {
		if !slices.Contains(known, name) {
			q.fail(fmt.Sprintf("%.80q", name), "is no parameter of this route, which takes %q", known)
		}
	}
	return q
}

func (q *query) fail(name, format string, args ...any) {
	if q.err == nil {
		q.err = &controller.FieldError{Field: name, Problem: fmt.Sprintf(format, args...)}
	}
}

func (q *query) number(name string, least, most uint64) uint64 {
	n, err := strconv.ParseUint(q.Get(name), 10, 64)
	if q.Has(name) && (err != nil || n < least || n > most) {
		q.fail(name, "must be a whole number from %d to %d", least, most)
	}
	return n
}

func (q *query) instant(name string) controller.Time {
	if !q.Has(name) {
		return 0
	}
	instant, err := time.Parse(time.RFC3339, q.Get(name))
	if err != nil {
		q.fail(name, "must be an RFC 3339 time such as 2026-12-01T14:02:11Z")
	}
	return controller.TimeOf(instant)
}

func (q *query) flag(name string, otherwise bool) bool {
	if !q.Has(name) {
		return otherwise
	}
	on, err := strconv.ParseBool(q.Get(name))
	if err != nil {
		q.fail(name, "must be true or false")
	}
	return on
}

package api

import (
	"encoding"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/when"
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
			q.fail(fmt.Sprintf("%.80q", name), "is no parameter of this route, which takes %q%s",
				known, projector.Hint(name, known))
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

// text reads a parameter into a value that parses itself, such as a time.
func (q *query) text(name string, into encoding.TextUnmarshaler) {
	if !q.Has(name) {
		return
	}
	if err := into.UnmarshalText([]byte(q.Get(name))); err != nil {
		q.fail(name, "%v", err)
	}
}

// zone returns that of the times which name none: the caller's, or else the relay's own.
func (q *query) zone() *time.Location {
	if q.Get("zone") == "" {
		return time.Local
	}
	zone, err := when.LoadZone(q.Get("zone"))
	if err != nil {
		q.fail("zone", "%v", err)
	}
	return zone
}

// period reads from and to. Either is 0 if it is not given.
func (q *query) period() (from, to controller.Time) {
	var start, end when.Time
	q.text("from", &start)
	q.text("to", &end)
	first, last, err := when.Between(start, end, when.Context{Zone: q.zone(), Now: time.Now()})
	if q.err == nil {
		q.err = err
	}
	return first.From, last.To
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

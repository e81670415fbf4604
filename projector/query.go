package projector

import (
	"cmp"
	"net/url"
	"strconv"
)

// Values gives the query as the parameters of GET /v1/sessions.
func (q Query) Values() url.Values {
	values := url.Values{"live": {strconv.FormatBool(q.Live)}, "limit": {strconv.Itoa(cmp.Or(q.Limit, DefaultLimit))}}
	for name, value := range map[string]string{
		"after":       q.After,
		"like":        q.Like,
		"name":        q.Name,
		"participant": q.Participant,
		"group":       q.Group,
	} {
		if value != "" {
			values.Set(name, value)
		}
	}
	if q.Refused {
		values.Set("refused", "true")
	}
	if q.From != 0 {
		values.Set("from", q.From.String())
	}
	if q.To != 0 {
		values.Set("to", q.To.String())
	}
	return values
}

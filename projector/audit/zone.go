package audit

import (
	"cmp"
	"sort"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/when"
)

// ZoneOffset is a time zone's offset from some instant on, up to the next one.
type ZoneOffset struct {
	From    controller.Time `json:"from"`
	Seconds int             `json:"seconds"` // east of UTC
}

const offsetLayout = "-07:00"

// usualSpelling writes a zone that any command would take, such as europe/oslo or UTC+1, as a manifest must have it.
func usualSpelling(typed string) string {
	asTyped := Warrant{TimeZone: typed}
	if _, err := asTyped.location(); err == nil {
		return typed
	}
	zone, err := when.LoadZone(typed)
	if err != nil {
		return typed
	}
	return cmp.Or(zone.String(), time.Time{}.In(zone).Format(offsetLayout)) // an offset has no name
}

// location returns the warrant's time zone.
func (w *Warrant) location() (*time.Location, error) {
	if t, err := time.Parse(offsetLayout, w.TimeZone); err == nil {
		_, offset := t.Zone()
		return time.FixedZone("", offset), nil
	}
	location, err := time.LoadLocation(w.TimeZone)
	if err != nil || location == time.Local { // which would be the relay's, and unknown to the reader
		return nil, refuse("time_zone", "%.80q is neither a zone such as Europe/Paris nor an offset such as +01:00",
			w.TimeZone)
	}
	return location, nil
}

// offsetsOf lists a zone's offsets during a window, and none for UTC.
func offsetsOf(location *time.Location, from, to controller.Time) (offsets []ZoneOffset) {
	const most = 400 // two centuries of summer time
	if location == time.UTC {
		return nil
	}
	for t := from.UTC(); !t.IsZero() && !t.After(to.UTC()) && len(offsets) < most; {
		local := t.In(location)
		_, seconds := local.Zone()
		offsets = append(offsets, ZoneOffset{controller.TimeOf(t), seconds})
		_, t = local.ZoneBounds()
	}
	return offsets
}

// local returns a time in the warrant's zone.
func (m *Manifest) local(t controller.Time) time.Time {
	if len(m.Zone) == 0 {
		return t.UTC()
	}
	next := sort.Search(len(m.Zone), func(i int) bool { return m.Zone[i].From > t })
	return t.UTC().In(time.FixedZone("", m.Zone[max(next-1, 0)].Seconds))
}

package when

import (
	"fmt"
	"regexp"
	"strings"
	"time"
	_ "time/tzdata" // for a host without the zones

	"github.com/talkstick/talkstick/controller"
)

// offsetForm is an offset from UTC. Some programs write the zone's abbreviation after it.
var offsetForm = regexp.MustCompile(`(?i)^(?:UTC|GMT)?([-+−])(\d\d?)(?::?([0-5]\d))?(?: [A-Z]{2,5})?$`)

// zoneLostPlus is an offset from a URL that did not escape its sign.
var zoneLostPlus = regexp.MustCompile(`^ (\d\d:\d\d)$`)

// LoadZone returns the zone with a name such as Europe/Oslo or UTC, or an offset such as +01:00.
func LoadZone(name string) (*time.Location, error) {
	if isUTC(name) {
		return time.UTC, nil
	}
	name = zoneLostPlus.ReplaceAllString(name, "+$1")
	if m := offsetForm.FindStringSubmatch(name); m != nil && number(m[2]) < 24 {
		seconds := (number(m[2])*60 + number(m[3])) * 60
		if m[1] != "+" {
			seconds = -seconds
		}
		return time.FixedZone("", seconds), nil
	}
	for _, spelling := range []string{name, capitalised(name)} {
		if zone, err := time.LoadLocation(spelling); err == nil {
			return zone, nil
		}
	}
	return nil, fmt.Errorf("%.80q is no time zone; give UTC, a name such as Europe/Oslo, or an offset such as +01:00",
		name)
}

func isUTC(name string) bool {
	return strings.EqualFold(name, "Z") || strings.EqualFold(name, "UTC") || strings.EqualFold(name, "GMT")
}

var word = regexp.MustCompile(`[a-z]+`)

// capitalised spells a name as most in the zone database are: America/New_York.
func capitalised(name string) string {
	name = strings.ReplaceAll(strings.ToLower(name), " ", "_")
	return word.ReplaceAllStringFunc(name, func(w string) string { return strings.ToUpper(w[:1]) + w[1:] })
}

// In returns an instant in a zone, which is UTC if nil.
func In(t controller.Time, zone *time.Location) time.Time {
	if zone == nil {
		return t.UTC()
	}
	return t.UTC().In(zone)
}

// Format writes an instant for a sentence, to the millisecond.
func Format(t controller.Time, zone *time.Location) string {
	return withOffset(In(t, zone), "2006-01-02 15:04:05.000")
}

// withOffset ends in the offset, since an abbreviation such as IST is another zone's too.
func withOffset(t time.Time, layout string) string {
	if _, offset := t.Zone(); offset == 0 {
		return t.Format(layout) + " UTC"
	}
	return t.Format(layout + " -07:00")
}

package controller

import (
	"encoding/json"
	"reflect"
	"time"
)

// Time is an instant, in microseconds since the Unix epoch. In JSON it is RFC 3339 text.
type Time int64

// TimeOf converts t, dropping what is finer than a microsecond.
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) }

// UTC converts t to the standard library's form.
func (t Time) UTC() time.Time { return time.UnixMicro(int64(t)).UTC() }

// Add returns t+d.
func (t Time) Add(d time.Duration) Time { return t + Time(d/time.Microsecond) }

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t-u) * time.Microsecond }

func (t Time) String() string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }

// MarshalJSON implements json.Marshaler.
func (t Time) MarshalJSON() ([]byte, error) { return []byte(`"` + t.String() + `"`), nil }

// UnmarshalJSON implements json.Unmarshaler.
func (t *Time) UnmarshalJSON(b []byte) error {
	var parsed time.Time
	if err := parsed.UnmarshalJSON(b); err != nil {
		return &json.UnmarshalTypeError{Value: string(b), Type: reflect.TypeFor[Time]()}
	}
	*t = TimeOf(parsed)
	return nil
}

// Duration is a length of time that JSON gives as a Go duration, such as "300ms". It is read by ParseDuration.
// The zero value means "not set", so a written zero becomes Off.
type Duration time.Duration

// Off is a duration that was set to zero.
const Off Duration = -1

// Value returns d as the standard library's type; Off is zero.
func (d Duration) Value() time.Duration { return max(time.Duration(d), 0) }

func (d Duration) String() string { return d.Value().String() }

// MarshalJSON implements json.Marshaler.
func (d Duration) MarshalJSON() ([]byte, error) { return json.Marshal(d.String()) }

// UnmarshalJSON implements json.Unmarshaler.
func (d *Duration) UnmarshalJSON(b []byte) error {
	text := string(b) // a bare 0 needs no unit and no quotes
	if text == "null" {
		return nil
	}
	_ = json.Unmarshal(b, &text)
	parsed, err := ParseDuration(text)
	if err != nil || parsed < 0 {
		// Only to this type of error does the decoder add the field's name.
		return &json.UnmarshalTypeError{Value: string(b), Type: reflect.TypeFor[Duration]()}
	}
	*d = Duration(parsed)
	if parsed == 0 {
		*d = Off
	}
	return nil
}

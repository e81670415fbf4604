package audit

import (
	"strings"
	"testing"
	"unicode/utf16"
)

const cleanWarrant = `reference: 0417
authority: Tribunal de Créteil
requested_by: compliance desk
target: sip:alice@example.com
from: 2026-12-01T00:00:00Z
to: 2026-12-31T00:00:00Z
content: false
`

func TestAWarrantIsRefusedByName(t *testing.T) {
	for edit, want := range map[[2]string]string{
		{"reference: 0417\n", ""}:                       "reference: is required",
		{"Tribunal de Créteil", ""}:                     "authority: is required",
		{"requested_by: compliance desk\n", ""}:         "requested_by: is required",
		{"sip:alice@", "alice@"}:                        `target: "alice@example.com" is not a URI`,
		{"from: 2026-12-01T00:00:00Z\n", ""}:            "from: is required",
		{"12-01T00:00:00Z", "12-01T00:00:00"}:           `from: "2026-12-01T00:00:00" has no time zone`,
		{"12-31T00:00:00Z", "12-31"}:                    `to: "2026-12-31" has no time zone`,
		{"2026-12-31T00:00:00Z", "03/04/2027"}:          `to: is "03/04/2027" on 3 April or on 4 March?`,
		{"12-31T00:00:00Z", "12-31 00:00 CET"}:          `to: "2026-12-31 00:00 CET" has no time zone`,
		{"12-01T00:00:00Z", "10-25 02:30 Europe/Paris"}: "came twice",
		{"12-31", "11-30"}:                              "to: 2026-11-30T00:00:00.000000Z is not after from",
		{"content:", "contents:"}:                       `line 7: unknown field "contents"; did you mean "content"?`,
		{"content: false", "time_zone: Local"}:          `line 7: time_zone: "Local" is neither`,
		{"false", "maybe"}:                              "line 7: ",
		{"content: false", "target: sip:b@c"}:           "line 7: ",
		{"content: false", "Target: sip:b@c"}:           "line 7: ",
		{"é", "\xe9"}:                                   "line 2: this is not UTF-8",
	} {
		if _, err := ParseWarrant([]byte(strings.Replace(cleanWarrant, edit[0], edit[1], 1))); err == nil ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("%q: want %q, got %v", edit, want, err)
		}
	}
}

func TestAWarrantMeansTheSameHoweverItWasSaved(t *testing.T) {
	want, err := ParseWarrant([]byte(cleanWarrant))
	must(t, err)
	if want.Reference != "0417" || want.From != dawn-6*3600e6 {
		t.Fatalf("%+v", want)
	}
	wide := []byte{0xFF, 0xFE}
	for _, unit := range utf16.Encode([]rune(cleanWarrant)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, file := range []string{
		"\uFEFF" + cleanWarrant, string(wide), strings.ReplaceAll(cleanWarrant, "\n", "\r\n"),
		strings.NewReplacer("target", "Target", "false", "FALSE", "12-01T00:00:00Z",
			"12-01 01:00:00+01:00").Replace(cleanWarrant),
		`{"reference": "0417", "authority": "Tribunal de Cr\u00e9teil", "requested_by": "compliance desk",
	"target": "sip:alice@example.com", "from": "2026-12-01T00:00:00Z", "to": "2026-12-31T00:00:00Z"}`,
	} {
		got, err := ParseWarrant([]byte(file))
		got.TimeZone = strings.TrimPrefix(got.TimeZone, "+01:00") // which only the report goes by
		if got != want || err != nil {
			t.Errorf("%q gives %+v, %v", file, got, err)
		}
	}
}

func TestReversedWindowIsRefused(t *testing.T) {
	_, err := ParseWarrant([]byte(`{reference: r, authority: a, requested_by: b, target: "sip:alice@example.com",
  from: "2026-12-31T00:00:00Z", to: "2026-12-01T00:00:00Z"}`))
	if err == nil || !strings.HasPrefix(err.Error(), "line 2: to: ") || !strings.Contains(err.Error(), "reversed") {
		t.Errorf("got %v", err)
	}
}

func TestAWarrantTakesAZoneAsCommandsDo(t *testing.T) {
	for typed, want := range map[string]string{
		"europe/oslo": "Europe/Oslo", "UTC+1": "+01:00", "-0530": "-05:30", "utc": "UTC", "CET": "CET",
	} {
		w, err := ParseWarrant([]byte(strings.Replace(cleanWarrant, "content: false", "time_zone: "+typed, 1)))
		if err != nil || w.TimeZone != want {
			t.Errorf("%s is %q, %v; want %s", typed, w.TimeZone, err, want)
		}
	}
}

// Package audit exports what one user or group did in a period as a bundle that anyone can
// verify, and verifies such bundles. docs/audit-format.md gives the format.
//
// A bundle's other files are derived from its proven entries, and Verify derives them again.
// So the bytes that the code here writes are part of the format: to change them is to add an edition (edition.go).
//
// Start with Exporter.Export in export.go. scope.go decides what a warrant covers, disclose.go writes those
// entries with their proofs, and derive in evidence.go makes the other files. Verify is in verify.go.
// Feed, in feed.go, yields the same X2 and X3 while the sessions go on.
package audit

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/projector/when"
	"github.com/talkstick/talkstick/projector/yamlfile"
)

// Warrant says what may be handed over. Its window includes From and excludes To.
type Warrant struct {
	Reference   string          `json:"reference"`
	Authority   string          `json:"authority"`
	RequestedBy string          `json:"requested_by"`
	Target      string          `json:"target"` // the URI of a user or a group
	From        controller.Time `json:"from"`
	To          controller.Time `json:"to"`
	Content     bool            `json:"content"`
	// TimeZone is the report's, beside UTC: a name such as Europe/Paris, or an offset such as +01:00.
	TimeZone string `json:"time_zone,omitempty"`
}

// ParseWarrant reads a warrant in YAML or JSON. Its errors name the field or the line.
func ParseWarrant(file []byte) (Warrant, error) {
	w, _, err := ParseStandingWarrant(file)
	return w, err
}

// ParseStandingWarrant is ParseWarrant, and also returns the mediation function, unchecked, if one is named.
func ParseStandingWarrant(file []byte) (Warrant, *Mediation, error) {
	var written struct {
		Reference   string `json:"reference"`
		Authority   string `json:"authority"`
		RequestedBy string `json:"requested_by"`
		Target      string `json:"target"`
		From        string `json:"from"`
		To          string `json:"to"`
		Content     bool   `json:"content"`
		TimeZone    string `json:"time_zone"`

		Mediation *Mediation `json:"mediation"`
	}
	if err := yamlfile.Decode(file, &written); err != nil {
		return Warrant{}, nil, withoutKeys(file, err)
	}
	w := Warrant{
		Reference:   strings.TrimSpace(written.Reference),
		Authority:   strings.TrimSpace(written.Authority),
		RequestedBy: strings.TrimSpace(written.RequestedBy),
		Target:      strings.TrimSpace(written.Target),
		Content:     written.Content,
	}
	if err := w.checkTexts(); err != nil {
		return w, nil, yamlfile.Locate(file, err)
	}
	w.TimeZone = usualSpelling(strings.TrimSpace(written.TimeZone))
	if _, err := w.location(); err != nil {
		return w, nil, yamlfile.Locate(file, err)
	}
	if err := w.setWindow(written.From, written.To); err != nil {
		return w, nil, yamlfile.Locate(file, err)
	}
	return w, written.Mediation, nil
}

func (w *Warrant) checkTexts() error {
	if err := CheckText("reference", w.Reference); err != nil {
		return err
	}
	if err := CheckText("authority", w.Authority); err != nil {
		return err
	}
	if err := CheckText("requested_by", w.RequestedBy); err != nil {
		return err
	}
	return CheckTarget("target", w.Target)
}

func (w *Warrant) setWindow(from, to string) error {
	opens, err := parseInstant("from", from)
	if err != nil {
		return err
	}
	closes, err := parseInstant("to", to)
	if err != nil {
		return err
	}
	w.From = controller.TimeOf(opens)
	w.To = controller.TimeOf(closes)
	_, offset := opens.Zone()
	switch name := opens.Location().String(); {
	case w.TimeZone != "":
	case strings.Contains(name, "/"):
		w.TimeZone = name
	case offset != 0:
		w.TimeZone = opens.Format(offsetLayout)
	}
	if w.To <= w.From {
		return refuse("to", "%v is not after from, %v: the window is reversed or empty", w.To, w.From)
	}
	return nil
}

func refuse(field, format string, args ...any) error {
	return &controller.FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
}

// CheckText checks a required line of text in a warrant, a hold or an erasure request.
func CheckText(field, text string) error {
	const longest = 512
	switch {
	case strings.TrimSpace(text) == "":
		return refuse(field, "is required")
	case len(text) > longest || strings.ContainsFunc(text, unicode.IsControl):
		return refuse(field, "must be one line of %d bytes at most", longest)
	}
	return nil
}

var targetPattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:\S+$`)

// CheckTarget checks the URI of a user or group. A malformed one would match nobody, and the empty export
// would suggest that the target did nothing.
func CheckTarget(field, target string) error {
	if err := CheckText(field, target); err != nil || targetPattern.MatchString(uri.Key(target)) {
		return err
	}
	return refuse(field, "%q is not a URI such as sip:alice@example.com", target)
}

func parseInstant(field, text string) (time.Time, error) {
	const example = "such as 2026-12-01T00:00:00Z or 2026-12-01T01:00:00+01:00"
	text = strings.TrimSpace(text)
	if text == "" {
		return time.Time{}, refuse(field, "is required")
	}
	typed, err := when.Parse(text)
	if errors.Is(err, when.ErrNoTime) {
		return time.Time{}, refuse(field, "%.80q is not a time %s", text, example)
	}
	if err != nil {
		return time.Time{}, refuse(field, "%v", err)
	}
	instant, complete, err := typed.Absolute()
	switch {
	case err != nil:
		return time.Time{}, refuse(field, "%v", err)
	case !complete:
		return time.Time{}, refuse(field, "%q has no time zone, or is not whole; give the date, the time of day, "+
			"and an offset or a zone's full name, %s", text, example)
	case instant.UTC().Year() < 1970 || instant.UTC().Year() > 9999:
		return time.Time{}, refuse(field, "%q is not from 1970 to 9999", text)
	}
	return instant, nil
}

func (w *Warrant) covers(at controller.Time) bool { return w.From <= at && at < w.To }

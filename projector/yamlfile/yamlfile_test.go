package yamlfile_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/yamlfile"
)

type sample struct {
	Name    string              `json:"name"`
	Count   *int                `json:"count"`
	On      bool                `json:"on"`
	Wait    controller.Duration `json:"wait"`
	Members []member            `json:"members"`
}

type member struct {
	URI string `json:"uri"`
}

func Example() {
	var s sample
	fmt.Println(yamlfile.Decode([]byte("\uFEFFName: 0417\r\n"), &s), s.Name)
	fmt.Println(yamlfile.Decode([]byte("name: a\ncount: many\n"), &s))
	// Output:
	// <nil> 0417
	// line 2: a whole number is needed here, not "many"
}

func TestValuesAreReadAsTheyWereMeant(t *testing.T) {
	for file, want := range map[string]sample{
		"name: 1.10": {Name: "1.10"}, "name: 0x1F": {Name: "0x1F"}, "name: True": {Name: "True"},
		"name: 'it''s' # note": {Name: "it's"},
		"count: 046":           {Count: new(46)}, "count: 089": {Count: new(89)},
		`count: "7"`: {Count: new(7)}, "ON: Yes": {On: true},
		"wait: 1 Day":             {Wait: controller.Duration(24 * time.Hour)},
		"wait: 2s":                {Wait: controller.Duration(2 * time.Second)},
		"%YAML 1.2\n---\nname: a": {Name: "a"}, "# nothing\n": {},
		"Members:\n  - &a {URI: 12}\n  - *a": {Members: []member{{"12"}, {"12"}}},
	} {
		var got sample
		if err := yamlfile.Decode([]byte(file), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v, %v", file, got, err)
		}
	}
}

func TestErrorsGiveTheLineAndTheCause(t *testing.T) {
	for file, want := range map[string]string{
		"\nwait: 5": "line 2: a duration such as", "\nwait: soon": "line 2: a duration such as",
		"\ncount: 1.5":     "line 2: a whole number",
		"name: a\nNAME: b": `line 2: "name" is given twice`, "\nmembers: alice": "line 2: a list is needed",
		"\nname: [a]": "line 2: text is needed",
		"\nnom: a":    `line 2: unknown field "nom"`, "name: a\n---\nname: b": "line 3: a second document",
		"members:\n  - url: a":                  `line 2: unknown field "url"; did you mean "uri"?`,
		"wait: 1 5s":                            "line 1: a duration such as",
		"just words":                            "line 1: a set of keys",
		"\nname: " + strings.Repeat("[", 60000): "line 2: it is nested more", "\n" +
			strings.Repeat("- ", 30000): "line 2: it is nested more",
	} {
		if err := yamlfile.Decode([]byte(file), new(sample)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: want %q, got %.200v", file, want, err)
		}
	}
	file := []byte("name: a\nMembers:\n  - uri: x\n  - uri: y\n")
	for field, want := range map[string]string{
		"members[1].uri":  "line 4: members[1].uri: bad",
		"members[0].nick": "line 3: members[0].nick: bad",
		"count":           "count: bad",
	} {
		if got := yamlfile.Locate(file, &controller.FieldError{Field: field, Problem: "bad"}); got.Error() != want {
			t.Errorf("got %v", got)
		}
	}
}

func TestAnErrorQuotesAValueOnce(t *testing.T) {
	err := yamlfile.Decode([]byte(`members: ["sip:a@b"]`), new(sample))
	if err == nil || !strings.HasSuffix(err.Error(), `not "sip:a@b"`) {
		t.Errorf("got %v", err)
	}
}

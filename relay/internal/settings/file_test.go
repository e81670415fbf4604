package settings

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/yamlfile"
)

//go:embed testdata/full.yaml
var full string

func groupIn(file string) (session controller.Session, err error) {
	var s Settings
	if err = yamlfile.Decode([]byte(file), &s); err == nil {
		err = yamlfile.Locate([]byte(file), s.Complete())
	}
	if err != nil {
		return session, err
	}
	directory, _ := s.Directory()
	return directory.Group("sip:fire@example.com").Session("s"), nil
}

func TestTheFileMayBeTypedInOtherWays(t *testing.T) {
	want, err := groupIn(full)
	if err != nil {
		t.Fatal(err)
	}
	for clean, typed := range map[string]string{
		"prearranged": "PreArranged", "topology: all": "Topology: ALL", "[rtp, msrp]": "[RTP, Msrp]", "true": "Yes",
		"45s": "45 S", ": ": ":\u00a0", "  ": "\u00a0 ", "\n": " \r\n",
	} {
		if got, err := groupIn(strings.ReplaceAll(full, clean, typed)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("with %q, the group is %+v, %v", typed, got, err)
		}
	}
}

func TestAMistakeIsNamedWithItsLine(t *testing.T) {
	for _, c := range [][3]string{
		{"  sessions", "\tsessions", "line 10: YAML is indented with spaces"},
		{"prearranged", "open", "line 32: groups[0].type"},
		{"[rtp, msrp]", "[video]", "line 35: groups[0].media"},
		{"max_priority: 3", "max_priority: 259", "line 40: 259 is out of range"},
		{"127.0.0.1:7700", "192.0.2.1:7700", "line 4: api: off loopback"},
		{"listen: 127.0.0.1:5060", "listen: 5060", "line 19: sip"},
		{"Zoë", "Zo\xeb", "line 27: this is not UTF-8"},
	} {
		if _, err := groupIn(strings.Replace(full, c[0], c[1], 1)); err == nil || !strings.HasPrefix(err.Error(), c[2]) {
			t.Errorf("%q gives %v, not %s", c[1], err, c[2])
		}
	}
}

// Any file is either refused with its line, or read the same as Windows would save it.
func FuzzSettings(f *testing.F) {
	f.Add([]byte(full))
	f.Add([]byte("groups:\n  - &a {uri: 'sip:a@b', floors: [{id: x, media: [msrp]}]}\n  - <<: *a\n    name: |\n      two\nnode: !!str 1\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		var s, again Settings
		err := yamlfile.Decode(file, &s)
		if err != nil && !strings.HasPrefix(err.Error(), "line ") {
			t.Fatalf("an error without its line: %v", err)
		}
		if utf8.Valid(file) && !bytes.ContainsAny(file, "\r\uFEFF") {
			windows, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(bytes.ReplaceAll(file, []byte("\n"), []byte("\r\n")))
			if againErr := yamlfile.Decode(windows, &again); (err == nil) != (againErr == nil) || err == nil && !reflect.DeepEqual(s, again) {
				t.Fatalf("%+v, %v\nas UTF-16: %+v, %v", s, err, again, againErr)
			}
		}
		if s.TLS = (TLS{}); err != nil { // which would open whatever file it names
			return
		}
		err = s.Complete()
		if _, named := errors.AsType[*controller.FieldError](yamlfile.Locate(file, err)); err != nil && !named || fmt.Sprint(s.Complete()) != fmt.Sprint(err) {
			t.Fatalf("the check gives %v, and then %v", err, s.Complete())
		}
	})
}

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

// parseText is Load for a file that is not on disk.
func parseText(text string) (*Settings, error) {
	var f file
	if err := yamlfile.Decode([]byte(text), &f); err != nil {
		return nil, err
	}
	s, err := f.parse()
	return s, yamlfile.Locate([]byte(text), err)
}

func groupIn(text string) (controller.Session, error) {
	s, err := parseText(text)
	if err != nil {
		return controller.Session{}, err
	}
	return s.Directory.Group("sip:fire@example.com").Session("s"), nil
}

func TestTheFileMayBeTypedInOtherWays(t *testing.T) {
	want, err := groupIn(full)
	if err != nil {
		t.Fatal(err)
	}
	for clean, typed := range map[string]string{
		"prearranged": "PreArranged", "topology: all": "Topology: ALL", "[rtp, msrp]": "[RTP, Msrp]",
		"true": "Yes", "45s": "45 S", ": ": ":\u00a0", "  ": "\u00a0 ", "\n": " \r\n",
	} {
		got, err := groupIn(strings.ReplaceAll(full, clean, typed))
		if err != nil || !reflect.DeepEqual(got, want) {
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
		_, err := groupIn(strings.Replace(full, c[0], c[1], 1))
		if err == nil || !strings.HasPrefix(err.Error(), c[2]) {
			t.Errorf("%q gives %v, not %s", c[1], err, c[2])
		}
	}
}

// Any file is either refused with its line, or read the same as Windows would save it.
func FuzzSettings(f *testing.F) {
	f.Add([]byte(full))
	f.Add([]byte("groups:\n  - &a {uri: 'sip:a@b', floors: [{id: x, media: [msrp]}]}\n" +
		"  - <<: *a\n    name: |\n      two\nnode: !!str 1\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		var decoded file
		err := yamlfile.Decode(text, &decoded)
		if err != nil && !strings.HasPrefix(err.Error(), "line ") {
			t.Fatalf("an error without its line: %v", err)
		}
		if utf8.Valid(text) && !bytes.ContainsAny(text, "\r\uFEFF") {
			var again file
			againErr := yamlfile.Decode(asWindowsSaves(text), &again)
			if (err == nil) != (againErr == nil) || err == nil && !reflect.DeepEqual(decoded, again) {
				t.Fatalf("%+v, %v\nas UTF-16: %+v, %v", decoded, err, again, againErr)
			}
		}
		if err != nil {
			return
		}
		decoded.TLS = tlsSection{} // which would open whatever file it names
		_, err = decoded.parse()
		_, again := decoded.parse()
		_, named := errors.AsType[*controller.FieldError](yamlfile.Locate(text, err))
		if err != nil && !named || fmt.Sprint(again) != fmt.Sprint(err) {
			t.Fatalf("the check gives %v, and then %v", err, again)
		}
	})
}

func asWindowsSaves(text []byte) []byte {
	encoder := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	saved, _ := encoder.Bytes(bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))) // valid UTF-8 always encodes
	return saved
}

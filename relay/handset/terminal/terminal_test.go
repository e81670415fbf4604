package terminal

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/talkstick/talkstick/relay/handset"
)

func TestSendersNameCannotLeaveOrHideInTheFolder(t *testing.T) {
	for name, want := range map[string]string{
		"plan é.txt":                      "plan é.txt",
		"../../etc/passwd":                "passwd",
		`..\boot.ini`:                     "boot.ini",
		".profile":                        "profile",
		"-rf":                             "rf",
		"a\x1b[2J$(b)":                    "a__2J__b_",
		"..":                              "file",
		"":                                "file",
		strings.Repeat("é", 300) + "x.go": strings.Repeat("é", 98) + "x.go",
	} {
		if got := safeName(name); got != want {
			t.Errorf("%q becomes %q, want %q", name, got, want)
		}
	}
}

func TestSavedFileReplacesNothingAndAppearsOnlyWhole(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "files")
	for _, content := range []string{"first", "second"} {
		if _, _, err := save(folder, "map.png", strings.NewReader(content)); err != nil {
			t.Fatal(err)
		}
	}
	cutOff := io.MultiReader(strings.NewReader("part"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, _, err := save(folder, "map.png", cutOff); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a file that was cut off gives %v", err)
	}
	var got []string
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		content, _ := os.ReadFile(filepath.Join(folder, entry.Name()))
		got = append(got, entry.Name()+"="+string(content))
	}
	if fmt.Sprint(got) != "[map-2.png=second map.png=first]" {
		t.Errorf("the folder holds %v", got)
	}
}

func TestTextIsShownUnlessItIsLong(t *testing.T) {
	c := &call{Options: Options{Save: t.TempDir()}}
	for text, want := range map[string]string{
		"On my way":                    "Bob: On my way",
		strings.Repeat("x", maxText+1): "Bob sent a file: " + filepath.Join(c.Save, "message.txt") + " (16 KiB)",
	} {
		m := handset.Received{ContentType: "text/plain; charset=utf-8", Body: io.NopCloser(strings.NewReader(text))}
		if got, err := c.readMessage(m); "Bob"+got != want || err != nil {
			t.Errorf("want %q, got %.80q, %v", want, got, err)
		}
	}
}

// No relay is named, so each of these must fail before any attempt to join.
func TestBadInputsAreRefusedBeforeJoining(t *testing.T) {
	folder := t.TempDir()
	empty := filepath.Join(folder, "empty")
	if err := os.WriteFile(empty, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for want, options := range map[string]Options{
		"is empty":                 {Files: []string{empty}},
		"not a regular file":       {Files: []string{folder}},
		"both spoken and recorded": {Talk: empty, Listen: empty},
		"ends before its audio":    {Talk: empty},
		"nothing is piped in":      {Talk: "-"},
		"holds no certificate":     {CA: empty},
		"not a relay's URL":        {},
	} {
		if err := Run(t.Context(), options); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want it to say %q", err, want)
		}
	}
}

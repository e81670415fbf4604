package transcript

import (
	"fmt"
	"strings"
	"testing"
)

func shout(in *Line) []string { return []string{strings.ToUpper(in.Word())} }

func play(text string, accept bool) (string, error) {
	lines := strings.Split(text, "\n")
	calls, err := parse(lines)
	if err != nil {
		return "", err
	}
	for _, c := range calls {
		if err := c.play(shout, accept); err != nil {
			return "", err
		}
	}
	return strings.Join(rewritten(lines, calls), "\n"), nil
}

func TestFaultsNameTheirLine(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"== one\n# why\nscene\n\na\nb\n----\nA\nB\n", "<nil>"},
		{"a\n----\nA\n\nb\n----\nC\n", "5: b\n---- want\nC\n---- got\nB"},
		{"a\n----\n", "1: a\n---- want\n---- got\nA"},
		{"a typo=1\n----\nA\n", "1: a typo=1: typo=1 means nothing here"},
		{"a\n\n----\nA\n", "3: no input stands above this rule"},
		{"a\n----\nA\n== two\nb\n", "4: this call expects nothing; put ---- under an input"},
	} {
		if _, err := play(c.text, false); fmt.Sprint(err) != c.want {
			t.Errorf("%q gives %q, want %q", c.text, err, c.want)
		}
	}
}

func TestRewriteChangesOnlyExpectedLines(t *testing.T) {
	got, err := play("# why\nscene\n\na\n----\nold\nolder\n\n== two\nb\n----\n", true)
	if want := "# why\nscene\n\na\n----\nA\n\n== two\nb\n----\nB\n"; err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestMessageIsTheInverseOfString(t *testing.T) {
	for _, text := range []string{
		"request", "request priority=3 timestamp=18446744073709551615", "granted time=30s", "granted time=30s alert=0s",
		`taken by="Al \"the\" ice" private ack`, "deny reason=1", "release", "release last=0", "idle",
		"revoke reason=2 retry=8s", "ack", "ack of=taken", "ack of=connect reason=1", "queue_status_request",
		"queue_status position=2 priority=1", "disconnect", `connect session="sip:a@b"`,
	} {
		line := NewLine(text)
		if m := line.Message(line.Word()); line.Err() != nil || fmt.Sprint(m) != text {
			t.Errorf("%s gives %v, %v", text, m, line.Err())
		}
	}
}

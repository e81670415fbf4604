package screen

import (
	"regexp"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset/internal/status"
)

func TestRowsFitAnyTerminalAndHoldOnlyOurOwnCodes(t *testing.T) {
	const hostile = "消防 \x1b[2J\u202e\r\n\xff and a very long name that goes on"
	styles := regexp.MustCompile("\x1b\\[[0-9;]*m")
	for width := 14; width < 90; width += 5 {
		for height := 1; height < 14; height++ {
			floor := status.Floor{State: controller.Queued, Taken: true, Talker: hostile}
			v := view{
				Content: Content{Floor: floor, Title: hostile, Prompt: "Text", Input: hostile},
				width:   width, height: height, history: []entry{{text: hostile}, {text: hostile}},
			}
			rows := v.rows()
			for _, row := range rows {
				row = styles.ReplaceAllString(row, "")
				if columns(row) > width || len(rows) > height || strings.ContainsAny(row, "\x1b\u202e\r\n") {
					t.Fatalf("%d by %d has %d rows, and among them %q", width, height, len(rows), row)
				}
			}
		}
	}
}

func TestPastedTextIsNoCommand(t *testing.T) {
	keys := make(chan Key)
	go readKeys(t.Context(), strings.NewReader("a\x1b[1;5A\x1bOP\x1b[200~q\r\x03\x1b[201~é\x1b"), keys)
	var typed, pasted string
	for k := range keys {
		if k.Pasted {
			pasted += string(k.Rune)
		} else {
			typed += string(k.Rune)
		}
	}
	if typed != "aé\x1b" || pasted != "q  " {
		t.Errorf("typed %q and pasted %q", typed, pasted)
	}
}

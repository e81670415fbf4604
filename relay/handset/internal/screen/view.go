package screen

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/relay/handset/internal/status"
)

// Style is a terminal's code for how text looks.
type Style string

// The styles of the history's lines, and then those of the rest.
const (
	Plain Style = "0"
	Bold  Style = "1"

	dim    Style = "2"
	invert Style = "7"
	green  Style = "30;42"
	amber  Style = "30;43"
	blue   Style = "97;44"
	red    Style = "97;41"
)

func (s Style) apply(text string) string { return "\x1b[" + string(s) + "m" + text + "\x1b[0m" }

// Content is the caller's part of a frame.
type Content struct {
	status.Floor
	Title   string
	Talking bool   // the user is talking, or waiting to
	Prompt  string // empty unless something is being typed
	Input   string
	// Confirming says that the emergency key has been pressed once, and the next key says what is meant.
	Confirming bool
}

// view is all that one frame shows. Any of its texts may be another user's.
type view struct {
	Content
	width, height int
	now           time.Time
	colour        bool
	history       []entry
	activity      string
}

func (v *view) rows() []string {
	look, headline, detail := v.banner()
	if !v.colour {
		look = invert
	}
	top := []string{
		v.titleRow(),
		look.apply(v.fit("")),
		look.apply(v.fit(" " + headline)),
		look.apply(v.fit(" " + detail)),
		look.apply(v.fit("")),
	}
	bottom := []string{v.inputRow(), dim.apply(v.fit(v.help()))}
	room := v.height - len(top) - len(bottom)
	if room < 1 { // only the banner's text, the input and the help
		return []string{top[2], top[3], bottom[0], bottom[1]}[:min(v.height, 4)]
	}
	return slices.Concat(top, v.historyRows(room), bottom)
}

// titleRow also shows an emergency, in words as well as in colour.
func (v *view) titleRow() string {
	if v.Emergency == "" {
		return Bold.apply(v.fit(v.Title))
	}
	look := invert
	if v.colour {
		look = red
	}
	return look.apply(v.fit(strings.ToUpper(strings.ReplaceAll(string(v.Emergency), "_", " ")) + "   " + v.Title))
}

func (v *view) banner() (look Style, headline, detail string) {
	look, headline = invert, "The floor is free"
	if v.Taken {
		held := " has the floor (" + status.Clock(v.now.Sub(v.Since)) + ")"
		look, headline = blue, head(replay.Printable(v.Talker), v.width-len(held)-2)+held
	}
	switch v.State {
	case controller.HasPermission, controller.LimitedSegment:
		look, headline, detail = green, "You have the floor", "No time limit"
		if !v.Until.IsZero() {
			detail = status.Clock(v.Until.Sub(v.now)+time.Second-1) + " left"
		}
		if v.Alerted {
			look = amber
		}
	case controller.PendingRevoke:
		return red, "Finish now", status.Sentence(cmp.Or(v.Failure, "the floor was taken back"))
	case controller.PendingRequest:
		look, detail = amber, "Asking for the floor..."
	case controller.Queued:
		look, detail = amber, status.Sentence(status.QueuePosition(v.Position))
	default:
		if v.RetryAt.After(v.now) {
			detail = "You may ask again in " + status.Clock(v.RetryAt.Sub(v.now)+time.Second-1)
		}
	}
	return look, headline, detail
}

func (v *view) historyRows(room int) []string {
	var rows []string
	for _, e := range v.history[max(0, len(v.history)-room):] {
		margin := e.at.Format(" 15:04:05 ")
		for _, row := range wrap(replay.Printable(e.text), v.width-len(margin)) {
			rows = append(rows, dim.apply(margin)+e.style.apply(row))
			margin = strings.Repeat(" ", len(margin))
		}
	}
	rows = rows[max(0, len(rows)-room):]
	return append(rows, make([]string, room-len(rows))...)
}

// inputRow shows the end of what is being typed.
func (v *view) inputRow() string {
	if v.Prompt == "" {
		return v.fit(v.activity)
	}
	label := " " + v.Prompt + ": "
	return Bold.apply(label) + tail(replay.Printable(v.Input), v.width-len(label)-1) + invert.apply(" ")
}

func (v *view) help() string {
	switch {
	case v.Confirming:
		return "e emergency   i imminent peril   c cancel it   any other key goes back"
	case v.Prompt != "":
		return "enter send   esc cancel"
	case v.Talking && v.State == controller.HasPermission:
		return "space stop talking   t text   f file   q quit   e emergency"
	case v.Talking:
		return "space stop waiting   t text   f file   q quit   e emergency"
	}
	return "space talk   t text   f file   q quit   e emergency"
}

// fit makes a text exactly one row.
func (v *view) fit(text string) string {
	row := head(" "+replay.Printable(text), v.width)
	return row + strings.Repeat(" ", max(0, v.width-columns(row)))
}

// wrap breaks printable text into rows, between words where it can.
func wrap(text string, limit int) (rows []string) {
	for {
		row := head(text, limit)
		if row == text {
			return append(rows, row)
		}
		if space := strings.LastIndexByte(row, ' '); space > 0 {
			row = row[:space+1]
		}
		rows = append(rows, row)
		text = text[len(row):]
	}
}

// head returns as much of a text as fits that many columns, and one character at least.
func head(text string, limit int) string {
	for i, r := range text {
		limit -= columns(string(r))
		if limit < 0 && i > 0 {
			return text[:i]
		}
	}
	return text
}

// tail is head from the other end.
func tail(text string, limit int) string {
	excess := columns(text) - limit
	for i, r := range text {
		if excess <= 0 {
			return text[i:]
		}
		excess -= columns(string(r))
	}
	return ""
}

func columns(text string) (n int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.In(r, unicode.Mn, unicode.Me):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}

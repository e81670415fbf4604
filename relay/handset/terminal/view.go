package terminal

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/replay"
)

// style is a terminal's code for how text looks.
type style string

const (
	plain  style = "0"
	bold   style = "1"
	dim    style = "2"
	invert style = "7"
	green  style = "30;42"
	amber  style = "30;43"
	blue   style = "97;44"
	red    style = "97;41"
)

func (s style) apply(text string) string { return "\x1b[" + string(s) + "m" + text + "\x1b[0m" }

// view is all that one frame shows. Any of its texts may be another user's.
type view struct {
	standing
	width, height int
	now           time.Time
	colour        bool
	title         string
	talking       bool
	prompt, input string
	history       []entry
	activity      string
}

func (v *view) rows() []string {
	look, headline, detail := v.banner()
	if !v.colour {
		look = invert
	}
	top := []string{
		bold.apply(v.fit(v.title)),
		look.apply(v.fit("")), look.apply(v.fit(" " + headline)), look.apply(v.fit(" " + detail)), look.apply(v.fit("")),
	}
	bottom := []string{v.inputRow(), dim.apply(v.fit(v.help()))}
	room := v.height - len(top) - len(bottom)
	if room < 1 {
		return []string{top[2], top[3], bottom[0], bottom[1]}[:min(v.height, 4)]
	}
	return slices.Concat(top, v.historyRows(room), bottom)
}

func (v *view) banner() (look style, headline, detail string) {
	look, headline = invert, "The floor is free"
	if v.taken {
		held := " has the floor (" + clock(v.now.Sub(v.since)) + ")"
		look, headline = blue, head(replay.Printable(v.talker), v.width-len(held)-2)+held
	}
	switch v.state {
	case controller.HasPermission, controller.LimitedSegment:
		look, headline, detail = green, "You have the floor", "No time limit"
		if !v.until.IsZero() {
			detail = clock(v.until.Sub(v.now)+time.Second-1) + " left"
		}
		if v.alerted {
			look = amber
		}
	case controller.PendingRevoke:
		return red, "Finish now", sentence(cmp.Or(v.setback, "the floor was taken back"))
	case controller.PendingRequest:
		look, detail = amber, "Asking for the floor..."
	case controller.Queued:
		look, detail = amber, sentence(place(v.position))
	default:
		if v.retryAt.After(v.now) {
			detail = "You may ask again in " + clock(v.retryAt.Sub(v.now)+time.Second-1)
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
	if v.prompt == "" {
		return v.fit(v.activity)
	}
	label := " " + v.prompt + ": "
	return bold.apply(label) + tail(replay.Printable(v.input), v.width-len(label)-1) + invert.apply(" ")
}

func (v *view) help() string {
	switch {
	case v.prompt != "":
		return "enter send   esc cancel"
	case v.talking && v.state == controller.HasPermission:
		return "space stop talking   t text   f file   q quit"
	case v.talking:
		return "space stop waiting   t text   f file   q quit"
	}
	return "space talk   t text   f file   q quit"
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
		rows, text = append(rows, row), text[len(row):]
	}
}

// head returns as much of a text as fits that many columns, and one character at least.
func head(text string, limit int) string {
	for i, r := range text {
		if limit -= columns(string(r)); limit < 0 && i > 0 {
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

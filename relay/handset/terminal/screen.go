package terminal

import (
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

const (
	// The alternate screen, with no cursor and no wrapping, and with pastes marked as such.
	enterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h"
	leaveScreen = "\x1b[0m\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l"
	maxHistory  = 500
)

// screen is the terminal while the handset has it.
type screen struct {
	tty    *os.File
	before *term.State
	drawn  string

	mu       sync.Mutex
	history  []entry
	activity string
}

type entry struct {
	at    time.Time
	style style
	text  string
}

func (o *Options) wantsScreen() bool {
	scripted := o.Batch || len(o.Texts)+len(o.Files) > 0 || o.Bursts > 0 || o.For > 0
	return !scripted && isTerminal(o.Stderr) && os.Getenv("TERM") != "dumb"
}

// openScreen returns nil if there is to be none, or can be none.
func (o *Options) openScreen() *screen {
	if !o.wantsScreen() {
		return nil
	}
	tty := openTTY()
	if tty == nil {
		return nil
	}
	before, err := term.MakeRaw(int(tty.Fd()))
	if err != nil {
		tty.Close()
		return nil
	}
	s := &screen{tty: tty, before: before}
	s.write(enterScreen)
	return s
}

// close gives the terminal back as it was.
func (s *screen) close() {
	s.write(leaveScreen)
	_ = term.Restore(int(s.tty.Fd()), s.before) // it fails only if the terminal is gone
	s.tty.Close()
}

// write need not report a terminal that is gone, since the reading of keys does.
func (s *screen) write(text string) { _, _ = io.WriteString(s.tty, text) }

func (s *screen) log(style style, text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.history = append(s.history[max(0, len(s.history)+1-maxHistory):], entry{time.Now(), style, text})
}

func (s *screen) progress(activity string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.activity = activity
}

func (s *screen) draw(v view) {
	if v.width, v.height, _ = term.GetSize(int(s.tty.Fd())); v.width == 0 || v.height == 0 {
		v.width, v.height = 80, 24
	}
	s.mu.Lock()
	v.history, v.activity = s.history, s.activity
	s.mu.Unlock()
	if frame := "\x1b[H\x1b[K" + strings.Join(v.rows(), "\r\n\x1b[K"); frame != s.drawn {
		s.write(frame)
		s.drawn = frame
	}
}

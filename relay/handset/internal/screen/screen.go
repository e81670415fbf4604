// Package screen draws the terminal client's full screen, and reads its keys.
//
// Any text may be another user's, so all of it is escaped and cut to the terminal's width: the only control
// codes written are this package's own. Start reading at Screen.Draw; view.go lays out a frame.
package screen

import (
	"context"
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

// Screen is the terminal while the handset has it. Draw is for one goroutine; Log and SetActivity are for any.
type Screen struct {
	tty       *os.File
	savedMode *term.State
	lastFrame string

	mu       sync.Mutex
	history  []entry
	activity string
}

type entry struct {
	at    time.Time
	style Style
	text  string
}

// IsTerminal reports whether a reader or writer is a terminal.
func IsTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// Open takes over the process's terminal. It returns nil if there is none to use.
func Open() *Screen {
	tty := openTTY()
	if tty == nil {
		return nil
	}
	savedMode, err := term.MakeRaw(int(tty.Fd()))
	if err != nil {
		tty.Close()
		return nil
	}
	s := &Screen{tty: tty, savedMode: savedMode}
	s.write(enterScreen)
	return s
}

// Close gives the terminal back as it was.
func (s *Screen) Close() {
	s.write(leaveScreen)
	_ = term.Restore(int(s.tty.Fd()), s.savedMode) // it fails only if the terminal is gone
	s.tty.Close()
}

// write need not report a terminal that is gone, since the reading of keys does.
func (s *Screen) write(text string) { _, _ = io.WriteString(s.tty, text) }

// Keys starts to read what is typed. The channel is closed when the terminal is gone.
func (s *Screen) Keys(ctx context.Context) <-chan Key {
	keys := make(chan Key)
	go readKeys(ctx, s.tty, keys)
	return keys
}

// Log adds a line to the history.
func (s *Screen) Log(style Style, text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	kept := s.history[max(0, len(s.history)+1-maxHistory):]
	s.history = append(kept, entry{time.Now(), style, text})
}

// SetActivity sets the line that is shown while nothing is being typed, such as a file's progress.
func (s *Screen) SetActivity(activity string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.activity = activity
}

// Draw shows a frame, and writes nothing if that is the same as the last.
func (s *Screen) Draw(content Content) {
	v := view{Content: content, now: time.Now(), colour: os.Getenv("NO_COLOR") == ""}
	v.width, v.height, _ = term.GetSize(int(s.tty.Fd()))
	if v.width == 0 || v.height == 0 {
		v.width, v.height = 80, 24
	}
	s.mu.Lock()
	v.history = s.history
	v.activity = s.activity
	s.mu.Unlock()
	if frame := "\x1b[H\x1b[K" + strings.Join(v.rows(), "\r\n\x1b[K"); frame != s.lastFrame {
		s.write(frame)
		s.lastFrame = frame
	}
}

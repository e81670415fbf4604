package screen

import (
	"bufio"
	"context"
	"io"
	"strings"
	"unicode"
)

// The control keys that the client acts on.
const (
	CtrlC     = 0x03
	CtrlD     = 0x04
	CtrlH     = 0x08
	CtrlU     = 0x15
	Escape    = 0x1b
	Backspace = 0x7f
	Enter     = '\r'
)

// Key is something typed. What was pasted is only ever text, never a command.
type Key struct {
	Rune   rune
	Pasted bool
}

// readKeys closes keys when the terminal is gone. It passes over arrows and other such sequences.
func readKeys(ctx context.Context, tty io.Reader, keys chan<- Key) {
	defer close(keys)
	in := bufio.NewReader(tty)
	pasting := false
	for {
		r, _, err := in.ReadRune()
		if err != nil {
			return
		}
		if r == Escape && startsSequence(in) {
			// A paste lies between [200~ and [201~.
			sequence := readSequence(in)
			if strings.HasPrefix(sequence, "[20") && len(sequence) == len("[200~") {
				pasting = sequence == "[200~"
			}
			continue
		}
		if pasting && unicode.IsControl(r) {
			r = ' '
		}
		select {
		case keys <- Key{r, pasting}:
		case <-ctx.Done():
			return
		}
	}
}

// startsSequence tells a sequence from the escape key, after which nothing follows at once.
func startsSequence(in *bufio.Reader) bool {
	next, _ := in.Peek(min(1, in.Buffered()))
	return string(next) == "[" || string(next) == "O"
}

// readSequence reads up to the final byte (ECMA-48, section 5.4).
func readSequence(in *bufio.Reader) string {
	var sequence []byte
	for {
		b, err := in.ReadByte()
		if err != nil {
			break
		}
		sequence = append(sequence, b)
		if len(sequence) > 1 && b >= '@' {
			break
		}
	}
	return string(sequence)
}

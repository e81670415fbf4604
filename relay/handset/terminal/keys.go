package terminal

import (
	"bufio"
	"context"
	"io"
	"strings"
	"unicode"
)

const (
	ctrlC     = 0x03
	ctrlD     = 0x04
	ctrlH     = 0x08
	ctrlU     = 0x15
	escape    = 0x1b
	backspace = 0x7f
	enter     = '\r'
)

// key is something typed. What was pasted is only ever text, never a command.
type key struct {
	rune
	pasted bool
}

// readKeys closes keys when the terminal is gone. It passes over arrows and other such sequences.
func readKeys(ctx context.Context, tty io.Reader, keys chan<- key) {
	defer close(keys)
	for in, pasting := bufio.NewReader(tty), false; ; {
		r, _, err := in.ReadRune()
		if err != nil {
			return
		}
		if r == escape && startsSequence(in) {
			if sequence := readSequence(in); strings.HasPrefix(sequence, "[20") && len(sequence) == len("[200~") {
				pasting = sequence == "[200~"
			}
			continue
		}
		if pasting && unicode.IsControl(r) {
			r = ' '
		}
		select {
		case keys <- key{r, pasting}:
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
	for b, err := in.ReadByte(); err == nil; b, err = in.ReadByte() {
		if sequence = append(sequence, b); len(sequence) > 1 && b >= '@' {
			break
		}
	}
	return string(sequence)
}

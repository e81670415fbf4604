package terminal

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/talkstick/talkstick/relay/handset"
)

const (
	redrawInterval = 50 * time.Millisecond
	textPrompt     = "Text"
	filePrompt     = "File"
)

// keyboard turns keys into what the call does.
type keyboard struct {
	*call
	prompt string // empty unless something is being typed
	input  []rune
	hush   context.CancelFunc // stops the voice
	hushed chan struct{}      // closed once it has stopped
	posted chan struct{}      // closed once the last message has gone out
}

// runScreen returns when the user quits or the call ends, with the terminal restored.
func (c *call) runScreen(ctx context.Context) error {
	defer c.screen.close()
	c.source.flow(true)
	keys, redraw := make(chan key), time.NewTicker(redrawInterval)
	defer redraw.Stop()
	go readKeys(ctx, c.screen.tty, keys)
	k := &keyboard{call: c, hushed: make(chan struct{})}
	close(k.hushed)
	k.posted = k.hushed
	title := strings.TrimSuffix("Talkstick: "+c.Participant.ID+" in "+c.Session+"/"+c.Floor, "/")
	for {
		c.screen.draw(view{
			standing: c.board.read(), now: time.Now(), colour: os.Getenv("NO_COLOR") == "", title: title,
			talking: k.talking(), prompt: k.prompt, input: string(k.input),
		})
		select {
		case <-redraw.C:
		case <-ctx.Done():
			return nil
		case pressed, open := <-keys:
			if !open || !k.press(ctx, pressed) {
				return nil
			}
		}
	}
}

// press acts on a key, and reports false if that is the end.
func (k *keyboard) press(ctx context.Context, pressed key) bool {
	switch r := unicode.ToLower(pressed.rune); {
	case r == ctrlC:
		return false
	case k.prompt != "":
		k.edit(ctx, pressed.rune)
	case pressed.pasted:
	case r == 'q' || r == ctrlD:
		return false
	case r == ' ' && k.talking():
		k.hush()
	case r == ' ' && k.offers(true, false):
		k.startTalking(ctx)
	case (r == 't' || r == enter) && k.offers(false, true):
		k.prompt = textPrompt
	case r == 'f' && k.offers(false, true):
		k.prompt = filePrompt
	}
	return true
}

func (k *keyboard) offers(voice, messages bool) bool {
	err := k.board.read().carries(voice, messages)
	k.complain(err)
	return err == nil
}

func (k *keyboard) edit(ctx context.Context, r rune) {
	switch {
	case r == enter || r == '\n':
		if len(k.input) > 0 {
			k.complain(k.post(ctx, k.prompt == filePrompt, string(k.input)))
		}
		k.prompt, k.input = "", nil
	case r == escape:
		k.prompt, k.input = "", nil
	case r == backspace || r == ctrlH:
		k.input = k.input[:max(0, len(k.input)-1)]
	case r == ctrlU:
		k.input = nil
	case !unicode.IsControl(r):
		k.input = append(k.input, r)
	}
}

func (k *keyboard) talking() bool {
	select {
	case <-k.hushed:
		return false
	default:
		return true
	}
}

func (k *keyboard) startTalking(ctx context.Context) {
	ctx, hush := context.WithCancel(ctx)
	hushed := make(chan struct{})
	k.hush, k.hushed = hush, hushed
	k.spawn(func() error {
		defer close(hushed)
		defer hush()
		err := k.source.rewind()
		if err == nil {
			err = k.withFloor(ctx, 0, func() error { return k.talk(ctx) })
		}
		// What the floor has done is on the screen already.
		if err != nil && ctx.Err() == nil && err.Error() != k.board.read().setback {
			k.complain(err)
		}
		return nil
	})
}

// post sends a text or a file as soon as the floor can be had, after those typed before it.
func (k *keyboard) post(ctx context.Context, isFile bool, typed string) (err error) {
	m, file := handset.Text(typed), (*os.File)(nil)
	if isFile {
		if m, file, err = fileMessage(expandHome(strings.TrimSpace(typed))); err != nil {
			return err
		}
	} else {
		k.show("You: %s", typed)
	}
	before, posted := k.posted, make(chan struct{})
	k.posted = posted
	k.spawn(func() error {
		if isFile {
			defer file.Close()
			defer k.screen.progress("")
		}
		<-before
		var p *parcel
		err := k.withFloor(ctx, 0, func() (err error) { p, err = k.send(ctx, m); return err })
		if close(posted); err != nil {
			k.screen.log(bold, "Not sent: "+err.Error()+".")
		} else {
			k.complain(k.confirm(ctx, p))
		}
		return nil
	})
	return nil
}

func (c *call) complain(err error) {
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		c.screen.log(bold, failure.Path+": "+failure.Err.Error())
	} else if err != nil {
		c.screen.log(bold, "Failed: "+err.Error()+".")
	}
}

func expandHome(path string) string {
	rest, found := strings.CutPrefix(path, "~/")
	if home, err := os.UserHomeDir(); found && err == nil {
		return filepath.Join(home, rest)
	}
	return path
}

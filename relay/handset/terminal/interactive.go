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
	"github.com/talkstick/talkstick/relay/handset/internal/screen"
)

const (
	redrawInterval = 50 * time.Millisecond
	textPrompt     = "Text"
	filePrompt     = "File"
	noMicrophone   = "There is no microphone, so the others hear silence. Pipe one in with --talk -."
)

// keyboard turns keys into what the call does.
type keyboard struct {
	*call
	prompt      string // empty unless something is being typed
	input       []rune
	confirming  bool // the last key was the emergency key
	stopTalking context.CancelFunc
	talkEnded   chan struct{} // closed while the user is neither talking nor waiting to
	lastSent    chan struct{} // closed once the last message has gone out
}

// runScreen returns when the user quits or the call ends, with the terminal restored.
func (c *call) runScreen(ctx context.Context) error {
	defer c.screen.Close()
	c.source.startReading(true)
	keys := c.screen.Keys(ctx)
	redraw := time.NewTicker(redrawInterval)
	defer redraw.Stop()
	closed := make(chan struct{})
	close(closed)
	k := &keyboard{call: c, talkEnded: closed, lastSent: closed}
	if c.source == nil {
		c.screen.Log(screen.Bold, noMicrophone)
	}
	title := strings.TrimSuffix("Talkstick: "+c.Participant.ID+" in "+c.Session+"/"+c.Floor, "/")
	for {
		c.screen.Draw(screen.Content{
			Floor: c.tracker.Floor(), Title: title, Talking: k.talking(), Prompt: k.prompt, Input: string(k.input),
			Confirming: k.confirming,
		})
		select {
		case <-redraw.C:
		case <-ctx.Done():
			return nil
		case key, open := <-keys:
			if !open {
				return nil
			}
			if quit := k.onKey(ctx, key); quit {
				return nil
			}
		}
	}
}

func (k *keyboard) onKey(ctx context.Context, key screen.Key) (quit bool) {
	switch r := unicode.ToLower(key.Rune); {
	case r == screen.CtrlC:
		return true
	case k.prompt != "":
		k.edit(ctx, key.Rune)
	case key.Pasted:
	case k.confirming:
		k.onEmergencyKey(ctx, r)
	case r == 'e':
		k.confirming = true
	case r == 'q' || r == screen.CtrlD:
		return true
	case r == ' ' && k.talking():
		k.stopTalking()
	case r == ' ':
		k.startTalking(ctx)
	case r == 't' || r == screen.Enter:
		k.startTyping(textPrompt)
	case r == 'f':
		k.startTyping(filePrompt)
	}
	return false
}

func (k *keyboard) startTyping(prompt string) {
	if err := k.tracker.Floor().Carries(false, true); err != nil {
		k.showError(err)
		return
	}
	k.prompt = prompt
}

func (k *keyboard) stopTyping() {
	k.prompt = ""
	k.input = nil
}

func (k *keyboard) edit(ctx context.Context, r rune) {
	switch {
	case r == screen.Enter || r == '\n':
		k.submit(ctx)
		k.stopTyping()
	case r == screen.Escape:
		k.stopTyping()
	case r == screen.Backspace || r == screen.CtrlH:
		k.input = k.input[:max(0, len(k.input)-1)]
	case r == screen.CtrlU:
		k.input = nil
	case !unicode.IsControl(r):
		k.input = append(k.input, r)
	}
}

func (k *keyboard) talking() bool {
	select {
	case <-k.talkEnded:
		return false
	default:
		return true
	}
}

func (k *keyboard) startTalking(ctx context.Context) {
	if err := k.tracker.Floor().Carries(true, false); err != nil {
		k.showError(err)
		return
	}
	if k.source == nil {
		k.screen.Log(screen.Bold, noMicrophone)
	}
	ctx, stop := context.WithCancel(ctx)
	ended := make(chan struct{})
	k.stopTalking = stop
	k.talkEnded = ended
	k.spawn(func() error {
		defer close(ended)
		defer stop()
		err := k.source.rewind()
		if err == nil {
			err = k.withFloor(ctx, 0, func() error { return k.talk(ctx) })
		}
		// A denial or a revocation is on the screen already.
		if err != nil && ctx.Err() == nil && err.Error() != k.tracker.Floor().Failure {
			k.showError(err)
		}
		return nil
	})
}

// submit sends the text that has been typed, or the file that it names.
func (k *keyboard) submit(ctx context.Context) {
	typed := string(k.input)
	if typed == "" {
		return
	}
	if k.prompt == textPrompt {
		k.show("You: %s", typed)
		k.sendInTurn(ctx, handset.Text(typed), func() {})
		return
	}
	m, file, err := fileMessage(expandHome(strings.TrimSpace(typed)))
	if err != nil {
		k.showError(err)
		return
	}
	k.sendInTurn(ctx, m, func() {
		k.screen.SetActivity("")
		file.Close()
	})
}

// sendInTurn sends a message as soon as the floor can be had, after those typed before it.
// It calls finish once the message has been confirmed, or has failed.
func (k *keyboard) sendInTurn(ctx context.Context, m handset.Message, finish func()) {
	previous := k.lastSent
	sent := make(chan struct{})
	k.lastSent = sent
	k.spawn(func() error {
		defer finish()
		<-previous
		var d *delivery
		err := k.withFloor(ctx, 0, func() (err error) {
			d, err = k.send(ctx, m)
			return err
		})
		close(sent)
		if err != nil {
			k.screen.Log(screen.Bold, "Not sent: "+err.Error()+".")
			return nil
		}
		if err := k.confirm(ctx, d); err != nil {
			k.showError(err)
		}
		return nil
	})
}

func (k *keyboard) showError(err error) {
	text := "Failed: " + err.Error() + "."
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		text = failure.Path + ": " + failure.Err.Error()
	}
	k.screen.Log(screen.Bold, text)
}

func expandHome(path string) string {
	rest, found := strings.CutPrefix(path, "~/")
	if home, err := os.UserHomeDir(); found && err == nil {
		return filepath.Join(home, rest)
	}
	return path
}

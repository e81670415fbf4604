package terminal

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"golang.org/x/term"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/relay/handset"
)

// call is the handset's time in one session.
type call struct {
	Options
	handset *handset.Handset
	board   board
	source  *source
	screen  *screen // nil without one

	end      context.CancelCauseFunc
	tasks    sync.WaitGroup
	heard    atomic.Int64 // packets and messages, to tell when things have gone quiet
	arriving atomic.Int64 // messages that are still coming in
	unsaved  atomic.Int64 // those that did not come in whole

	floor sync.Mutex
	users int // of the floor: the voice, and each message

	reports sync.Map // by message id, a func(handset.Report)
	output  sync.Mutex
}

// errDone ends a call that has gone well.
var errDone = errors.New("done")

func (c *call) run(parent context.Context, l line) error {
	ctx, end := context.WithCancelCause(parent)
	c.end = end
	defer end(errDone)
	recording, err := unlessDone(ctx, func() (*sink, error) { return openSink(c.Listen, c.Stdout) })
	if err != nil {
		return err
	}
	interact := c.runBatch
	if c.screen = c.openScreen(); c.screen != nil {
		interact = c.runScreen
	}
	c.say("Joined %s as %s.", c.Session, c.Participant.ID)
	c.spawn(func() error { return l.watch(ctx) })
	c.spawn(func() error { return c.announce(ctx) })
	c.spawn(func() error { return c.receive(ctx) })
	var recordErr error
	c.spawn(func() error { recordErr = c.record(ctx, recording); return recordErr })

	err = interact(ctx)
	end(errDone)
	c.tasks.Wait()
	switch cause := context.Cause(ctx); {
	case err != nil:
		return err
	case errors.Is(cause, errEnded):
		c.print(c.Stderr, "The session has ended.")
	case !errors.Is(cause, errDone) && parent.Err() == nil:
		return cause
	}
	return recordErr
}

// spawn runs a task whose failure ends the call. So does its panic, which would otherwise
// leave the terminal raw and the user in the session.
func (c *call) spawn(task func() error) {
	c.tasks.Go(func() {
		defer func() {
			if p := recover(); p != nil {
				c.end(fmt.Errorf("internal fault: %v %s", p, debug.Stack()))
			}
		}()
		if err := task(); err != nil {
			c.end(err)
		}
	})
}

// announce tells the user what the floor does.
func (c *call) announce(ctx context.Context) error {
	var last string
	for {
		n, err := c.handset.Notice(ctx)
		if err != nil {
			return nil //nolint:nilerr // the call is over
		}
		if n.Report != nil {
			if waiting, ok := c.reports.Load(n.Report.MessageID); ok {
				waiting.(func(handset.Report))(*n.Report)
			}
			continue
		}
		// Only after a question does the server report changes of position (ruling 12).
		if n.What == controller.RequestQueued && c.board.firstInLine() {
			_ = c.handset.AskPosition() // refused if the wait is over already
		}
		if text := describe(n.What, n.Message); text != last && text != "" {
			c.say("%s", sentence(text))
			last = text
		}
	}
}

// say reports on the call.
func (c *call) say(format string, args ...any) { c.emit(c.Stderr, plain, fmt.Sprintf(format, args...)) }

// show gives what others have sent, which is the result of a run unless Stdout carries the voice.
func (c *call) show(format string, args ...any) {
	w := c.Stdout
	if c.Listen == "-" {
		w = c.Stderr
	}
	c.emit(w, bold, fmt.Sprintf(format, args...))
}

func (c *call) emit(w io.Writer, s style, text string) {
	if c.screen != nil {
		c.screen.log(s, text)
	} else {
		c.print(w, text)
	}
}

func (c *call) print(w io.Writer, text string) {
	c.output.Lock()
	defer c.output.Unlock()
	fmt.Fprintln(w, replay.Printable(text))
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

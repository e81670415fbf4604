package terminal

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/screen"
	"github.com/talkstick/talkstick/relay/handset/internal/signalling"
	"github.com/talkstick/talkstick/relay/handset/internal/status"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
)

// call is the handset's time in one session.
type call struct {
	Options
	handset   *handset.Handset
	signaller signalling.Signaller
	tracker   status.Tracker
	source    *source
	screen    *screen.Screen // nil without one

	end      context.CancelCauseFunc
	tasks    sync.WaitGroup
	heard    atomic.Int64 // packets and messages, to tell when things have gone quiet
	arriving atomic.Int64 // messages that are still coming in
	unsaved  atomic.Int64 // those that did not come in whole

	floorMu    sync.Mutex
	floorUsers int // the voice and each message that hold the floor, or wait for it

	emergencyMu      sync.Mutex // the user's changes go one at a time
	emergencyChanged chan struct{}

	markMu sync.Mutex
	marked controller.EmergencyKind // what the handset was last told

	reports  sync.Map // by message id, a func(handset.Report)
	outputMu sync.Mutex
}

// errDone ends a call that has gone well.
var errDone = errors.New("done")

func (c *call) run(parent context.Context, signaller signalling.Signaller) error {
	ctx, end := context.WithCancelCause(parent)
	c.end = end
	c.signaller = signaller
	defer end(errDone)
	recording, err := wait.UnlessDone(ctx, func() (*sink, error) { return openSink(c.Listen, c.Stdout) })
	if err != nil {
		return err
	}
	interact := c.runBatch
	if c.wantsScreen() {
		c.screen = screen.Open()
	}
	if c.screen != nil {
		interact = c.runScreen
	}
	c.inform("Joined %s as %s.", c.Session, c.Participant.ID)
	if c.SRTP && !signaller.IsPrivate() {
		c.inform("The SRTP keys went without TLS. Whoever can read the signalling can decrypt this call.")
	}
	c.markAtLeast(c.Emergency)
	if c.Emergency != "" {
		c.inform(alarmRaised)
	}
	c.spawn(func() error { return signaller.Watch(ctx) })
	c.spawn(func() error { return c.announceEmergencies(ctx) })
	c.spawn(func() error { return c.announce(ctx) })
	c.spawn(func() error { return c.receive(ctx) })
	var recordErr error
	c.spawn(func() error {
		recordErr = c.record(ctx, recording)
		return recordErr
	})

	err = interact(ctx)
	end(errDone)
	c.tasks.Wait()
	lost := c.unsaved.Load() // only now, since a message that is all in may not have been shown when the call ended
	switch cause := context.Cause(ctx); {
	case err != nil:
		return err
	case lost > 0 && c.screen == nil:
		return fmt.Errorf("%d of the messages for you did not arrive whole", lost)
	case errors.Is(cause, signalling.ErrEnded):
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
		if n.What == controller.BroadcastOver && c.screen != nil && c.Dial.URI != "" {
			return signalling.ErrEnded // its speaker hangs up, which ends it for all
		}
		if n.What == controller.RequestQueued {
			c.followPosition()
		}
		if text := status.Describe(n.What, n.Message); text != last && text != "" {
			c.inform("%s", status.Sentence(text))
			last = text
		}
	}
}

// followPosition asks for the position in the queue, since the server reports
// changes of it only to those who have asked (ruling 12 in docs/conformance.md).
func (c *call) followPosition() {
	if c.tracker.ShouldAskPosition() {
		_ = c.handset.AskPosition() // refused if the wait is over already
	}
}

// inform reports on the call.
func (c *call) inform(format string, args ...any) {
	c.emit(c.Stderr, screen.Plain, fmt.Sprintf(format, args...))
}

// show gives what others have sent, which is the result of a run unless Stdout carries the voice.
func (c *call) show(format string, args ...any) {
	w := c.Stdout
	if c.Listen == "-" {
		w = c.Stderr
	}
	c.emit(w, screen.Bold, fmt.Sprintf(format, args...))
}

func (c *call) emit(w io.Writer, style screen.Style, text string) {
	if c.screen != nil {
		c.screen.Log(style, text)
	} else {
		c.print(w, text)
	}
}

func (c *call) print(w io.Writer, text string) {
	c.outputMu.Lock()
	defer c.outputMu.Unlock()
	fmt.Fprintln(w, replay.Printable(text))
}

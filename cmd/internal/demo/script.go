package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/handset"
)

// call is the demo's script: a method for each scene.
type call struct {
	ctx       context.Context
	narration io.Writer
	relay     *relay
	began     time.Time

	session           controller.Session
	alice, bob, chief *person
}

func (c *call) play() error {
	for _, scene := range []func() error{c.open, c.join, c.aliceTalks, c.bobQueues, c.relayDies, c.chiefPreempts, c.bobsTurn, c.end} {
		if err := scene(); err != nil {
			return err
		}
	}
	return nil
}

func (c *call) say(format string, args ...any) {
	fmt.Fprintf(c.narration, "%5.1fs  %s\n", time.Since(c.began).Seconds(), fmt.Sprintf(format, args...))
}

// open takes the first id that is free, since the folder may hold earlier demos.
func (c *call) open() (err error) {
	for n := 1; ; n++ {
		c.session, err = c.relay.api.Open(c.ctx, controller.Session{ID: fmt.Sprintf("fire-%d", n), Group: "sip:fire@example.com", Record: true})
		if refusal, ok := errors.AsType[*handset.APIError](err); ok && refusal.Status == http.StatusConflict {
			continue
		}
		if err != nil {
			return err
		}
		if view, err := c.relay.view(c.ctx, c.session.ID); err != nil || view.State == controller.Idle && len(view.Participants) == 0 {
			return err
		}
	}
}

func (c *call) join() (err error) {
	if c.alice, err = c.newPerson("Alice", mbcp.PriorityNormal, 440); err != nil {
		return err
	}
	if c.bob, err = c.newPerson("Bob", mbcp.PriorityNormal, 330); err != nil {
		return err
	}
	if c.chief, err = c.newPerson("Chief", mbcp.PriorityPreemptive, 660); err != nil {
		return err
	}
	c.say("Alice, Bob and the chief have joined %s, each on UDP sockets of their own.", c.session.ID)
	return nil
}

func (c *call) aliceTalks() error {
	if err := c.alice.press(mbcp.PriorityNormal, controller.HasPermission); err != nil {
		return err
	}
	c.say("Alice is granted the floor and talks.")
	return c.alice.isHeard(40, c.bob, c.chief)
}

func (c *call) bobQueues() error {
	if err := c.bob.press(mbcp.PriorityNormal, controller.Queued); err != nil {
		return err
	}
	c.say("Bob asks too, and is queued.")
	return c.alice.isHeard(25, c.bob, c.chief)
}

func (c *call) relayDies() error {
	c.relay.process.Kill()
	c.say("The relay is killed with SIGKILL, while Alice is still talking.")
	if err := c.relay.start(c.ctx); err != nil {
		return err
	}
	view, err := c.relay.view(c.ctx, c.session.ID)
	if err != nil {
		return err
	}
	if view.Holder == nil || *view.Holder != "alice" || len(view.Queue) != 1 || view.Queue[0] != "bob" {
		return fmt.Errorf("the relay came back with the floor %s and the queue %q", view.State, view.Queue)
	}
	c.say("A new relay resumes from the journal: Alice still has the floor, and Bob his place.")
	if err := c.alice.isHeard(40, c.bob, c.chief); err != nil {
		return err
	}
	c.say("Both hear Alice again. The handsets did nothing.")
	return nil
}

func (c *call) chiefPreempts() error {
	if err := c.chief.press(mbcp.PriorityPreemptive, controller.HasPermission); err != nil {
		return err
	}
	if err := c.alice.awaitRevoke(mbcp.RevokePreempted); err != nil {
		return err
	}
	c.say("The chief pre-empts: Alice is revoked, and the chief talks ahead of Bob.")
	return c.chief.isHeard(40, c.alice, c.bob)
}

func (c *call) bobsTurn() error {
	if err := c.chief.release(); err != nil {
		return err
	}
	if err := c.bob.await(controller.HasPermission); err != nil {
		return err
	}
	c.say("The chief lets go, and Bob is granted from the queue.")
	if err := c.bob.isHeard(40, c.alice, c.chief); err != nil {
		return err
	}
	return c.bob.release()
}

func (c *call) end() error {
	c.say("Bob lets go, and the session ends.")
	return c.relay.api.End(c.ctx, c.session.ID)
}

func (c *call) hangUp() {
	for _, p := range []*person{c.alice, c.bob, c.chief} {
		if p != nil {
			p.hangUp()
		}
	}
}

package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/handset"
)

// call is the demo's script: a method for each scene.
type call struct {
	ctx       context.Context
	narration io.Writer
	shard     *shard
	began     time.Time

	killed            *relay
	session           controller.Session
	alice, bob, chief *person
}

func (c *call) play() error {
	scenes := []func() error{
		c.open, c.join, c.aliceTalks, c.bobQueues, c.relayDies, c.chiefPreempts, c.relayReturns, c.bobsTurn, c.end,
	}
	for _, scene := range scenes {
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
func (c *call) open() error {
	c.say("NATS and two relays are up: one is active, and one stands by.")
	for n := 1; ; n++ {
		session := controller.Session{ID: fmt.Sprintf("fire-%d", n), Group: "sip:fire@example.com", Record: true}
		_, err := c.shard.view(c.shard.relays[0], session.ID)
		if errors.Is(err, journal.ErrNotFound) {
			return c.shard.call(func(api handset.API) (err error) {
				c.session, err = api.Open(c.ctx, session)
				return err
			})
		}
		if err != nil {
			return err
		}
	}
}

func (c *call) join() (err error) {
	c.alice, err = c.newPerson("Alice", mbcp.PriorityNormal, 440)
	if err != nil {
		return err
	}
	c.bob, err = c.newPerson("Bob", mbcp.PriorityNormal, 330)
	if err != nil {
		return err
	}
	c.chief, err = c.newPerson("Chief", mbcp.PriorityPreemptive, 660)
	if err != nil {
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

func (c *call) relayDies() (err error) {
	c.killed, err = c.shard.awaitActive()
	if err != nil {
		return err
	}
	c.bob.longestSilence = 0
	c.killed.Kill()
	c.say("Relay %s is killed with SIGKILL, while Alice is still talking.", c.killed.name)
	successor, err := c.shard.awaitActive()
	if err != nil {
		return err
	}
	view, err := c.shard.view(successor, c.session.ID)
	if err != nil {
		return err
	}
	if view.Holder == nil || *view.Holder != "alice" || !slices.Equal(view.Queue, []string{"bob"}) {
		return fmt.Errorf("the standby took over with the floor %s and the queue %q", view.State, view.Queue)
	}
	c.say("Relay %s has taken over: Alice still has the floor, and Bob his place.", successor.name)
	if err := c.alice.isHeard(40, c.bob, c.chief); err != nil {
		return err
	}
	c.say("Both hear Alice again, after a gap of %v. The handsets did nothing.",
		c.bob.longestSilence.Round(time.Millisecond))
	return nil
}

func (c *call) relayReturns() error {
	if err := c.shard.addStandby(c.killed); err != nil {
		return err
	}
	c.say("Relay %s is started again, catches up, and stands by.", c.killed.name)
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
	if err := c.shard.call(func(api handset.API) error { return api.End(c.ctx, c.session.ID) }); err != nil {
		return err
	}
	return c.shard.await("the first relay's disk holds the whole call", func() bool {
		view, err := c.shard.view(c.shard.relays[0], c.session.ID)
		return err == nil && view.State == controller.Ended
	})
}

func (c *call) hangUp() {
	for _, p := range []*person{c.alice, c.bob, c.chief} {
		if p != nil {
			p.hangUp()
		}
	}
}

package terminal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset"
)

// releaseWait is how long the handset stays to repeat a Release that may have been lost.
const releaseWait = 2 * time.Second

// withFloor gets the floor, waiting at most that long unless wait is 0, and runs use. Uses that
// overlap share one burst, which ends with the last of them.
func (c *call) withFloor(ctx context.Context, wait time.Duration, use func() error) error {
	err := c.press()
	defer c.letGo()
	if err == nil {
		err = c.awaitFloor(ctx, wait)
	}
	if err == nil {
		err = use()
	}
	refusal, refused := errors.AsType[*handset.RefusedError](err)
	switch s := c.board.read(); {
	case err == nil:
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case refused && refusal.Cause == controller.Penalty:
		return fmt.Errorf("you may ask again in %s", clock(time.Until(s.retryAt)+time.Second))
	case s.setback != "":
		return errors.New(s.setback)
	case refused:
		return errLost
	}
	return err
}

var errLost = errors.New("the floor went to somebody else")

func (c *call) press() error {
	c.floor.Lock()
	defer c.floor.Unlock()
	if c.users++; c.handset.State() != controller.HasNoPermission {
		return nil
	}
	return c.handset.PressAt(c.Participant.MaxPriority)
}

func (c *call) awaitFloor(ctx context.Context, wait time.Duration) error {
	if wait > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, wait)
		defer cancel()
	}
	switch state, err := c.handset.Wait(ctx, controller.HasPermission, controller.HasNoPermission); {
	case err != nil:
		return fmt.Errorf("the floor did not come within %v", wait)
	case state != controller.HasPermission:
		return errLost
	}
	return nil
}

// letGo keeps the lock until the release is through, so that the next press finds the floor given up.
func (c *call) letGo() {
	c.floor.Lock()
	defer c.floor.Unlock()
	if c.users--; c.users > 0 || c.handset.State() == controller.HasNoPermission {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), releaseWait)
	defer cancel()
	if c.handset.Release() == nil { // refused if there was nothing to give up
		_, _ = c.handset.Wait(ctx, controller.HasNoPermission) // the relay's timers see to the rest
	}
}

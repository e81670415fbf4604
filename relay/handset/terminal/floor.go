package terminal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/status"
)

// releaseWait is how long the handset stays to repeat a Release that may have been lost.
const releaseWait = 2 * time.Second

var errLost = errors.New("the floor went to somebody else")

// withFloor gets the floor, waiting at most timeout unless that is 0, and runs use. Uses that
// overlap share one burst, which ends with the last of them.
func (c *call) withFloor(ctx context.Context, timeout time.Duration, use func() error) error {
	err := c.press()
	defer c.release()
	if err != nil {
		return c.explain(ctx, err)
	}
	if err := c.awaitFloor(ctx, timeout); err != nil {
		return c.explain(ctx, err)
	}
	if err := use(); err != nil {
		return c.explain(ctx, err)
	}
	return nil
}

// explain replaces an error by its cause on the floor, where it has one.
func (c *call) explain(ctx context.Context, err error) error {
	refusal, refused := errors.AsType[*handset.RefusedError](err)
	floor := c.tracker.Floor()
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case refused && refusal.Cause == controller.Penalty:
		return fmt.Errorf("you may ask again in %s", status.Clock(time.Until(floor.RetryAt)+time.Second))
	case floor.Failure != "":
		return errors.New(floor.Failure)
	case refused:
		return errLost
	}
	return err
}

// press counts one more user of the floor, even if it fails. It asks only if the handset has not asked already.
func (c *call) press() error {
	c.floorMu.Lock()
	defer c.floorMu.Unlock()
	c.floorUsers++
	if c.handset.State() != controller.HasNoPermission {
		return nil
	}
	if c.Participant.Protocol == controller.ProtocolMCPTT {
		return c.handset.PressAtMCPriority(c.Participant.MCPriority)
	}
	return c.handset.PressAt(c.Participant.MaxPriority)
}

func (c *call) awaitFloor(ctx context.Context, timeout time.Duration) error {
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	state, err := c.handset.Wait(ctx, controller.HasPermission, controller.HasNoPermission)
	if err != nil {
		return fmt.Errorf("the floor did not come within %v", timeout)
	}
	if state != controller.HasPermission {
		return errLost
	}
	return nil
}

// release keeps the lock until the Release is through, so that the next press finds the floor given up.
func (c *call) release() {
	c.floorMu.Lock()
	defer c.floorMu.Unlock()
	c.floorUsers--
	if c.floorUsers > 0 || c.handset.State() == controller.HasNoPermission {
		return
	}
	if err := c.handset.Release(); err != nil {
		return // there was nothing to give up
	}
	ctx, cancel := context.WithTimeout(context.Background(), releaseWait)
	defer cancel()
	_, _ = c.handset.Wait(ctx, controller.HasNoPermission) // the relay's timers see to the rest
}

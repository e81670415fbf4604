package terminal

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/relay/handset"
)

// quietTime is how long after the last burst its stragglers are waited for.
const quietTime = 200 * time.Millisecond

// runBatch sends what the options give, in one burst, and then listens as long as they ask.
// With nothing to send and no bound, it listens until the call ends.
func (c *call) runBatch(ctx context.Context) error {
	if c.For > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, c.For, fmt.Errorf("the time of %v is over", c.For))
		defer cancel()
	}
	if c.sends() {
		if err := c.sendAll(ctx); err != nil {
			return err
		}
	}
	switch {
	case c.Bursts > 0:
		if err := c.awaitBursts(ctx); err != nil {
			return err
		}
	case c.For > 0 || !c.sends():
		<-ctx.Done()
	}
	if lost := c.unsaved.Load() + c.arriving.Load(); lost > 0 {
		return fmt.Errorf("%d of the messages for you did not arrive whole", lost)
	}
	return nil
}

func (c *call) sendAll(ctx context.Context) error {
	if err := c.board.read().carries(c.Talk != "", len(c.Texts)+len(c.Files) > 0); err != nil {
		return err
	}
	var parcels []*parcel
	send := func(m handset.Message) error {
		p, err := c.send(ctx, m)
		parcels = append(parcels, p)
		return err
	}
	err := c.withFloor(ctx, c.Wait, func() error {
		for _, text := range c.Texts {
			if err := send(handset.Text(text)); err != nil {
				return err
			}
		}
		for _, path := range c.Files {
			m, file, err := fileMessage(path)
			if err != nil {
				return err
			}
			if err := cmp.Or(send(m), file.Close()); err != nil {
				return err
			}
		}
		if c.source == nil {
			return nil
		}
		c.source.flow(false)
		return c.talk(ctx)
	})
	if err != nil {
		return fmt.Errorf("not everything was sent: %w", err)
	}
	for _, p := range parcels {
		err = cmp.Or(err, c.confirm(ctx, p))
	}
	return err
}

// awaitBursts also waits for voice and messages that the end of the last burst has overtaken.
func (c *call) awaitBursts(ctx context.Context) error {
	for quiet, heard := 0, int64(-1); quiet < 2 && sleep(ctx, quietTime/2); {
		before := heard
		if heard, quiet = c.heard.Load(), quiet+1; c.arriving.Load() > 0 || c.board.read().bursts < c.Bursts {
			quiet = 0
		} else if heard != before && !c.board.read().taken {
			quiet = 0
		}
	}
	if ended := c.board.read().bursts; ended < c.Bursts {
		return fmt.Errorf("only %d of %d bursts were heard: %w", ended, c.Bursts, context.Cause(ctx))
	}
	return nil
}

package terminal

import (
	"context"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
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
	return nil
}

func (c *call) sendAll(ctx context.Context) error {
	if err := c.tracker.Floor().Carries(c.Talk != "", c.sendsMessages()); err != nil {
		return err
	}
	var deliveries []*delivery
	err := c.withFloor(ctx, c.Wait, func() (err error) {
		deliveries, err = c.sendMessages(ctx)
		if err != nil || c.source == nil {
			return err
		}
		c.source.startReading(false)
		return c.talk(ctx)
	})
	if err != nil {
		return fmt.Errorf("not everything was sent: %w", err)
	}
	// Each is confirmed, so that the user learns of those that did arrive.
	var firstErr error
	for _, d := range deliveries {
		err := c.confirm(ctx, d)
		if firstErr == nil {
			firstErr = err
		}
	}
	return firstErr
}

func (c *call) sendMessages(ctx context.Context) ([]*delivery, error) {
	var deliveries []*delivery
	for _, text := range c.Texts {
		d, err := c.send(ctx, handset.Text(text))
		if err != nil {
			return nil, err
		}
		deliveries = append(deliveries, d)
	}
	for _, path := range c.Files {
		m, file, err := fileMessage(path)
		if err != nil {
			return nil, err
		}
		d, err := c.send(ctx, m)
		file.Close()
		if err != nil {
			return nil, err
		}
		deliveries = append(deliveries, d)
	}
	return deliveries, nil
}

// awaitBursts also waits for voice and messages that the end of the last burst has overtaken.
func (c *call) awaitBursts(ctx context.Context) error {
	const checks = 2 // in a row, that must find all quiet
	heard := int64(-1)
	for quiet := 0; quiet < checks; {
		if !wait.Sleep(ctx, quietTime/checks) {
			break
		}
		before := heard
		heard = c.heard.Load()
		floor := c.tracker.Floor()
		// What arrives while the floor is taken again belongs to a later burst.
		stragglers := heard != before && !floor.Taken
		if floor.Bursts < c.Bursts || c.arriving.Load() > 0 || stragglers {
			quiet = 0
		} else {
			quiet++
		}
	}
	if ended := c.tracker.Floor().Bursts; ended < c.Bursts {
		return fmt.Errorf("only %d of %d bursts were heard: %w", ended, c.Bursts, context.Cause(ctx))
	}
	return nil
}

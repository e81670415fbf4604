// Package demo stages a call on loopback: three handsets, a relay that is killed in mid-burst, a standby
// that takes over, and a check of what each handset heard. It fails if anything goes otherwise than it says.
//
// Start reading at call.play, in script.go.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// timeLimit only matters when something has gone wrong.
const timeLimit = 90 * time.Second

// Run stages the call with its journal in a folder, narrates it, and returns the session's id.
func Run(ctx context.Context, narration io.Writer, data string) (session string, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	shard, err := newShard(ctx, data)
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, shard.close()) }()
	c := &call{ctx: ctx, narration: narration, shard: shard, began: time.Now()}
	if err := shard.start(); err != nil {
		return "", err
	}
	defer c.hangUp()
	if err := c.play(); err != nil {
		return "", fmt.Errorf("the demo went wrong: %w", err)
	}
	return c.session.ID, shard.stop()
}

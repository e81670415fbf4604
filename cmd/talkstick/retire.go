package main

import (
	"context"
	"net/http"
	"net/url"
)

type retireCommand struct {
	Shard string `arg:"" help:"The shard's name."`
	activeFlags
}

func (*retireCommand) Help() string {
	return `While a shard has no relay, whatever needs every shard fails: lists, exports and erasure. This deletes its
stream from NATS, so that it no longer counts. Give it the active relay of another shard.

The retired shard's folders keep its journal, and exports no longer reach that. The handling log records it.

Example:

	talkstick retire east --api http://192.0.2.1:7700`
}

func (c *retireCommand) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, "/v1/shards/"+url.PathEscape(c.Shard), nil, nil); err != nil {
		return err
	}
	printLine("Shard %s is retired. Its journal is now only in its nodes' folders.", c.Shard)
	return nil
}

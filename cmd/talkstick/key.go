package main

import (
	"context"
	"net/http"
	"slices"

	"github.com/alecthomas/kong"
)

type keyCommand struct {
	complianceFlags
	All    bool `xor:"key" help:"Also print the keys that signed before, the oldest first."`
	Rotate bool `xor:"key" help:"${key_rotate}"`
}

var keyHelp = kong.Vars{
	"key_rotate": "Replace it by a new one first. The old key goes on verifying all that the new one signs.",
}

func (*keyCommand) Help() string {
	return `Give it to whoever will verify bundles, by another way than the bundles take.

Example:

	talkstick key --data /var/lib/talkstick > talkstick.pub`
}

func (c *keyCommand) Run(ctx context.Context) error {
	method, path := http.MethodGet, "/v1/key"
	if c.Rotate {
		method, path = http.MethodPost, "/v1/key/rotate"
	}
	var answer struct {
		Key     string
		Signers []string
	}
	if err := c.call(ctx, method, path, nil, &answer); err != nil {
		return err
	}
	keys := []string{answer.Key}
	if c.All {
		earlier := slices.DeleteFunc(answer.Signers, func(key string) bool { return key == answer.Key })
		keys = append(earlier, answer.Key)
	}
	for _, key := range keys {
		printLine("%s", key)
	}
	return nil
}

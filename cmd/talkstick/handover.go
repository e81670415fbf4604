package main

import (
	"cmp"
	"context"
	"net/http"
	"os"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/relay"
)

// activeFlags say where a command finds the active relay.
type activeFlags struct {
	Data string `xor:"relay" placeholder:"DIR" help:"Data folder of the active relay (default: ${data})."`
	API  string `xor:"relay" name:"api" placeholder:"URL" help:"${handover_api}"`
}

var handoverHelp = kong.Vars{
	"handover_api": "Its API instead, or that of each node with commas between. The token is in the environment.",
}

func (f *activeFlags) open(ctx context.Context) (*archive.Remote, error) {
	if f.API != "" {
		token := cmp.Or(os.Getenv(operatorTokenVariable), os.Getenv(auditorTokenVariable))
		return archive.OpenURL(ctx, f.API, token), nil
	}
	return archive.OpenRunning(ctx, cmp.Or(f.Data, relay.DefaultData))
}

// call makes one call, and decodes its answer unless that is nil.
func (f *activeFlags) call(ctx context.Context, method, path string, body, answer any) error {
	api, err := f.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	return api.Call(method, path, body, answer)
}

type handoverCommand struct {
	activeFlags
	To string `placeholder:"NODE" help:"The standby that is to take over (default: any that is ready)."`
}

func (*handoverCommand) Help() string {
	return `Every call carries on, and the relay stays up as a standby. It returns once the other node serves, and
changes nothing if no standby is ready.

Example:

	talkstick handover --data /var/lib/talkstick --to b`
}

func (c *handoverCommand) Run(ctx context.Context) error {
	var after struct{ Node, Active string }
	if err := c.call(ctx, http.MethodPost, "/v1/handover", map[string]string{"to": c.To}, &after); err != nil {
		return err
	}
	printLine("%s is active, and %s is a standby.", after.Active, after.Node)
	return nil
}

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
		return archive.OpenURL(ctx, f.API, os.Getenv(operatorTokenVariable)), nil
	}
	return archive.OpenRunning(ctx, cmp.Or(f.Data, relay.DefaultData))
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
	active, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer active.Close()
	var after struct{ Node, Active string }
	if err := active.Call(http.MethodPost, "/v1/handover", map[string]string{"to": c.To}, &after); err != nil {
		return err
	}
	printLine("%s is active, and %s is a standby.", after.Active, after.Node)
	return nil
}

package main

import (
	"cmp"
	"context"
	"net/http"
	"os"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/relay"
)

type handoverCommand struct {
	Data string `xor:"relay" placeholder:"DIR" help:"Data folder of the active relay (default: ${data})."`
	API  string `xor:"relay" name:"api" placeholder:"URL" help:"Its API instead, with the token in the environment."`
	To   string `placeholder:"NODE" help:"The standby that is to take over (default: any that is ready)."`
}

func (*handoverCommand) Help() string {
	return `Every call carries on, and the relay stays up as a standby. It returns once the other node serves, and changes nothing if no standby is ready.

Example:

	talkstick handover --data /var/lib/talkstick --to b`
}

func (c *handoverCommand) Run(ctx context.Context) (err error) {
	var active *archive.Remote
	if c.API != "" {
		active = archive.OpenURL(ctx, c.API, os.Getenv(operatorTokenVariable))
	} else if active, err = archive.OpenRunning(ctx, cmp.Or(c.Data, relay.DefaultData)); err != nil {
		return err
	}
	defer active.Close()
	var after struct{ Node, Active string }
	if err := active.CallJSON(http.MethodPost, "/v1/handover", jsonBody(map[string]string{"to": c.To}), &after); err != nil {
		return err
	}
	say("%s is active, and %s is a standby.", after.Active, after.Node)
	return nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/term"

	"github.com/talkstick/talkstick/cmd/internal/quickstart"
	"github.com/talkstick/talkstick/cmd/internal/tuning"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay"
)

type quickstartCommand struct {
	Data    string     `default:"${data}" placeholder:"DIR" help:"Folder for the journal (default: ${data})."`
	LAN     bool       `name:"lan" help:"Serve this computer's network, so that phones can join."`
	Address netip.Addr `placeholder:"IP" help:"With --lan, which of this computer's addresses to serve."`
	Port    uint16     `default:"7700" placeholder:"PORT" help:"Port of the pages and the API (default: 7700)."`
	Ports   string     `placeholder:"LOW-HIGH" help:"Pool of media ports (default: 42000-42063)."`
}

func (*quickstartCommand) Help() string {
	return `It runs a relay with one recorded group, and prints a link and a QR code for each of two people, and a link
to the console. On the same folder again it keeps all that is there, and prints new links.

Example:

	talkstick quickstart --lan`
}

func (c *quickstartCommand) Run(ctx context.Context) error {
	if c.Address.IsValid() && !c.LAN {
		return usageError{errors.New("--address needs --lan")}
	}
	err := relay.Check(relay.Options{Ports: c.Ports})
	if field, ok := errors.AsType[*controller.FieldError](err); ok {
		return usageError{fmt.Errorf("--%w", field)}
	}
	tuning.ForRelay(ctx)
	return quickstart.Run(ctx, quickstart.Config{
		Data: c.Data, Port: c.Port, Ports: c.Ports, LAN: c.LAN, Address: c.Address,
		Out:    os.Stdout,
		Colour: term.IsTerminal(int(os.Stdout.Fd())) && os.Getenv("TERM") != "dumb",
		Log:    os.Stderr,
	})
}

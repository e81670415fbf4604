package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/cmd/internal/tuning"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay"
)

type relayCommand struct {
	Data      string     `placeholder:"DIR" help:"Folder for the journal and the tokens (default: ${data})."`
	API       string     `name:"api" placeholder:"HOST:PORT" help:"${relay_api}"`
	Media     string     `placeholder:"IP" help:"${relay_media}"`
	Advertise string     `placeholder:"IP" help:"Address that handsets are told to send to, for a host behind 1:1 NAT."`
	Ports     string     `placeholder:"LOW-HIGH" help:"Pool of media ports (default: 42000-42063)."`
	SIP       string     `name:"sip" placeholder:"HOST:PORT" help:"${relay_sip}"`
	Node      string     `placeholder:"NAME" help:"This relay's name in the journal (default: the host's)."`
	NATS      string     `name:"nats" placeholder:"URL,URL" help:"${relay_nats}"`
	Shard     string     `placeholder:"NAME" help:"${relay_shard}"`
	Floating  string     `placeholder:"IP" help:"Media address that moves to the host of the active relay."`
	Key       string     `name:"encryption-key" placeholder:"FILE" help:"${relay_key}"`
	Config    string     `placeholder:"FILE" help:"Settings file, in YAML. Flags override it."`
	Check     bool       `help:"Validate the settings and the encryption key file, and exit."`
	LogLevel  slog.Level `default:"info" placeholder:"LEVEL" help:"Least level to log: debug, info, warn or error."`
	LogFormat string     `enum:"text,json" default:"text" help:"Format of the log on stderr: text or json."`
}

var relayHelp = kong.Vars{
	"relay_api": "Address of the HTTP API. Off loopback it needs tls in the settings, or http:// before it to be " +
		"served in the clear (default: 127.0.0.1:7700).",
	"relay_media": "Address of the media ports; for both families, IPV4,IPV6 (default: loopback).",
	"relay_sip":   "Address for SIP over UDP and TCP. The settings file says who may call (default: no SIP).",
	"relay_nats":  "Every NATS server that holds the shard's journal. Without it the relay runs alone.",
	"relay_key": "Key file that encrypts recordings, warrants and credentials; the same on every node (default: a " +
		"lone relay makes DIR/encryption-key, and a cluster does not encrypt).",
	"relay_shard": "Of the relays with the same shard, one is active and the others stand by (default: main).",
}

func (*relayCommand) Help() string {
	return `It resumes the sessions that were live, stops cleanly on SIGTERM, and reads its groups and users again on
SIGHUP. The API's token is TALKSTICK_TOKEN, or else the one that the first start leaves in DIR/token.

Example:

	talkstick relay --data /var/lib/talkstick --media 192.0.2.10`
}

func (c *relayCommand) Run(ctx context.Context) error {
	options := relay.Options{
		Config: c.Config, Data: c.Data, Node: c.Node, API: c.API,
		Media: c.Media, Advertise: c.Advertise, Ports: c.Ports, SIP: c.SIP,
		NATS: c.NATS, Shard: c.Shard, Floating: c.Floating, EncryptionKey: c.Key,

		Token:      os.Getenv(operatorTokenVariable),
		AuditToken: os.Getenv(auditorTokenVariable),
		NATSToken:  os.Getenv(natsTokenVariable),
		Version:    version,
		Logger:     c.logger(),
	}
	err := relay.Check(options)
	if field, ok := errors.AsType[*controller.FieldError](err); ok && c.Config == "" {
		return usageError{fmt.Errorf("--%w", field)}
	}
	if err != nil {
		return err
	}
	if c.Check {
		return inspect(options)
	}
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	options.Reload = reload
	tuning.ForRelay(ctx)
	return relay.Run(ctx, options)
}

func inspect(options relay.Options) error {
	warnings, err := relay.Inspect(options)
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
	fmt.Println("The settings are valid.")
	return nil
}

func (c *relayCommand) logger() *slog.Logger {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

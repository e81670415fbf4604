package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/cmd/internal/natsd"
)

const natsTokenVariable = "TALKSTICK_NATS_TOKEN"

type natsCommand struct {
	Data     string          `required:"" placeholder:"DIR" help:"Folder for the streams."`
	Name     string          `default:"nats" placeholder:"NAME" help:"${nats_name}"`
	Listen   natsd.Address   `default:"127.0.0.1:4222" placeholder:"HOST:PORT" help:"${nats_listen}"`
	Cluster  natsd.Address   `placeholder:"HOST:PORT" help:"Address for the other servers of a cluster."`
	Routes   []natsd.Address `placeholder:"HOST:PORT" help:"${nats_routes}"`
	Config   string          `placeholder:"FILE" help:"A nats-server configuration file, for TLS or accounts."`
	LogLevel slog.Level      `default:"info" placeholder:"LEVEL" help:"Least level to log: debug, info, warn or error."`

	ElectionTimeout time.Duration `default:"200ms" placeholder:"DURATION" help:"${nats_election}"`
}

var natsHelp = kong.Vars{
	"nats_name":   "This server's name; each in a cluster needs its own.",
	"nats_listen": "Address for the relays (default: 127.0.0.1:4222).",
	"nats_routes": "The --cluster addresses of the servers; this one's may be among them.",
	"nats_election": "In a cluster, the silence after which a leader is replaced: 50ms to 4s, or 0 for " +
		"nats-server's own 4 to 9 s (default: 200ms, for a LAN).",
}

func (*natsCommand) Help() string {
	return `It is nats-server with JetStream, and syncs every write before it confirms it. If TALKSTICK_NATS_TOKEN is
set, the relays and the other servers need the same. In a cluster, a server on an empty folder starts only once
all the others are up.

Example:

	talkstick nats --data /var/lib/talkstick-nats --name a --listen 192.0.2.1:4222 \
	    --cluster 192.0.2.1:6222 --routes 192.0.2.2:6222,192.0.2.3:6222`
}

func (c *natsCommand) Run(ctx context.Context) error {
	switch clustered := c.Cluster != (natsd.Address{}); {
	case clustered != (len(c.Routes) > 0):
		return usageError{errors.New("--cluster and --routes go together")}
	case clustered && c.Name == "nats":
		return usageError{errors.New("each server of a cluster needs a --name of its own")}
	case c.ElectionTimeout != 0 && (c.ElectionTimeout < 50*time.Millisecond || c.ElectionTimeout > 4*time.Second):
		return usageError{errors.New("--election-timeout must be from 50ms to 4s, or 0 for nats-server's own")}
	}
	return natsd.Run(ctx, natsd.Config{
		Data: c.Data, Name: c.Name, Listen: c.Listen, Cluster: c.Cluster, Routes: c.Routes, File: c.Config,
		ElectionTimeout: c.ElectionTimeout,
		Token:           os.Getenv(natsTokenVariable),
		Logger:          slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: c.LogLevel})),
	})
}

// Package quickstart runs a relay with one group, and prints the links that sign its people in.
//
// It sets the group up through the API, once: on a folder that has it already, it changes nothing and only
// makes new links. Start reading at Run.
package quickstart

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"syscall"

	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/apiclient"
)

// Config says where to serve, and how to print.
type Config struct {
	Data  string
	Port  uint16
	Ports string // for media, as LOW-HIGH; empty for the default
	// LAN serves Address with TLS, or else the address that LAN chooses. Otherwise only loopback is served.
	LAN     bool
	Address netip.Addr

	Out    io.Writer
	Colour bool      // Out takes ANSI colours
	Log    io.Writer // for warnings and errors
}

// Run serves until ctx is done.
func Run(ctx context.Context, c Config) error {
	api := apiclient.Client{URL: "http://relay", HTTP: relay.LocalClient(c.Data)}
	defer api.HTTP.CloseIdleConnections()
	if err := api.Call(ctx, http.MethodGet, "/healthz", nil, nil); err == nil {
		return fmt.Errorf("a relay is running on %s already; stop it, or get a new link from it with "+
			"`talkstick user invite alice --data %[1]s`", c.Data)
	}
	started := make(chan string, 1)
	var level slog.LevelVar
	level.Set(slog.LevelError) // the warnings of a start are about sizing a relay, and would hide the links
	options := relay.Options{
		Data: c.Data, Ports: c.Ports, API: fmt.Sprintf("127.0.0.1:%d", c.Port),
		Logger:  slog.New(slog.NewTextHandler(c.Log, &slog.HandlerOptions{Level: &level})),
		Started: func(url string) { started <- url },
	}
	page := welcome{data: c.Data, colour: c.Colour}
	if c.LAN {
		if err := serveLAN(c, &options, &page); err != nil {
			return err
		}
	}

	serving, stop := context.WithCancel(ctx)
	defer stop()
	stopped := make(chan error, 1)
	go func() { stopped <- relay.Run(serving, options) }()
	select {
	case err := <-stopped:
		return withAdvice(err)
	case page.url = <-started:
	}
	level.Set(slog.LevelWarn)
	err := setUp(ctx, api, &page)
	if err != nil && ctx.Err() == nil {
		stop()
		return errors.Join(fmt.Errorf("setting up the group: %w", err), <-stopped)
	}
	if err == nil {
		page.print(c.Out)
	}
	return <-stopped
}

func serveLAN(c Config, options *relay.Options, page *welcome) error {
	candidates, err := hostAddresses()
	if err != nil {
		return err
	}
	page.lan, page.others, err = chooseAddress(candidates, c.Address)
	if err != nil {
		return err
	}
	options.Config, page.fingerprint, err = prepareTLS(c.Data, page.lan)
	if err != nil {
		return fmt.Errorf("making a certificate: %w", err)
	}
	options.API = "https://" + netip.AddrPortFrom(page.lan, c.Port).String()
	options.Media = page.lan.String()
	return nil
}

func withAdvice(err error) error {
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%w (another relay may have it; --port moves the pages, and --ports the voice)", err)
	}
	return err
}

package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/cmd/internal/bench"
	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller"
)

type benchCommand struct {
	API      string        `name:"api" placeholder:"URL" help:"${bench_api}"`
	From     netip.Addr    `default:"127.0.0.1" placeholder:"IP" help:"${bench_from} (default: ${default})."`
	Groups   int           `default:"200" help:"Groups that talk at once."`
	Size     int           `default:"10" help:"Participants in each."`
	Duration time.Duration `default:"10s" help:"How long they talk."`
	Format   string        `enum:"text,json" default:"text" help:"text or json."`
}

var benchHelp = kong.Vars{
	"bench_api":  "Your own relay, with its token in the environment (default: start one on loopback).",
	"bench_from": "This host's address, as that relay reaches it",
}

func (*benchCommand) Help() string {
	return `Talkers send on a fixed schedule, so a stall counts in the delay. It fails if 0.1% of the packets or more
are lost. Its sessions are named bench-..., and stay in the relay's journal.

Example:

	talkstick bench --api http://192.0.2.10:7700 --from 192.0.2.20 --groups 400`
}

func (c *benchCommand) Validate() error {
	switch {
	case c.Groups < 1:
		return errors.New("--groups must be 1 or more")
	case c.Size < 2 || c.Size > controller.MaxParticipants:
		return fmt.Errorf("--size must be from 2 to %d", controller.MaxParticipants)
	case c.Duration <= 0 || c.Duration > 12*time.Hour:
		return errors.New("--duration must be more than 0s, and 12h at most")
	}
	return nil
}

func (c *benchCommand) Run(ctx context.Context) error {
	url := c.API
	token := os.Getenv(operatorTokenVariable)
	auditorToken := os.Getenv(auditorTokenVariable)
	if url == "" {
		token = rand.Text()
		auditorToken = rand.Text()
		scratch, stop, err := startScratchRelay(ctx, token, auditorToken)
		if err != nil {
			return err
		}
		defer stop()
		url = scratch
	}
	// An interrupted run still ends its sessions.
	api := archive.OpenURL(context.WithoutCancel(ctx), url, token)
	defer api.Close()
	relay := bench.Relay{API: api}
	if auditorToken != "" {
		relay.Auditor = archive.OpenURL(ctx, url, auditorToken)
		defer relay.Auditor.Close()
	}
	load := bench.Load{Groups: c.Groups, Size: c.Size, Duration: c.Duration, From: c.From.Unmap()}
	report, err := bench.Run(ctx, relay, load)
	if err != nil {
		return err
	}
	if c.Format == "json" {
		err = json.NewEncoder(os.Stdout).Encode(report)
	} else {
		report.Print(os.Stdout)
	}
	if report.LossPercent >= 0.1 {
		return fmt.Errorf("%.2f%% of the packets were lost at this load", report.LossPercent)
	}
	return err
}

// startScratchRelay runs a relay on loopback, in a folder that is removed when it is stopped.
func startScratchRelay(ctx context.Context, token, auditorToken string) (url string, stop func(), err error) {
	ports, err := child.ReservePorts()
	if err != nil {
		return "", nil, err
	}
	data, err := os.MkdirTemp("", "talkstick-bench-")
	if err != nil {
		ports.Close()
		return "", nil, err
	}
	cleanUp := func() {
		_ = os.RemoveAll(data) // it is under the temporary folder
		ports.Close()
	}
	env := []string{operatorTokenVariable + "=" + token, auditorTokenVariable + "=" + auditorToken}
	process, err := child.Start(env, "relay", "--data", data, "--api", ports.Address(30), "--ports", ports.Range(0, 30))
	if err != nil {
		cleanUp()
		return "", nil, err
	}
	stop = func() {
		process.Kill()
		cleanUp()
	}
	url = "http://" + ports.Address(30)
	if err := process.Await(ctx, url+"/readyz"); err != nil {
		stop()
		return "", nil, err
	}
	return url, stop, nil
}

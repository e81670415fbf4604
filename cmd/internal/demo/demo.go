// Package demo stages a call on loopback: three handsets, a relay that is killed in mid-burst,
// and a check of what each handset heard. It fails if anything goes otherwise than it says.
package demo

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset"
)

// timeLimit only matters when something has gone wrong.
const timeLimit = time.Minute

// Run stages the call with its journal in a folder, narrates it, and returns the session's id.
func Run(ctx context.Context, narration io.Writer, data string) (session string, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	ports, err := child.ReservePorts()
	if err != nil {
		return "", err
	}
	defer ports.Close()
	relay := &relay{data: data, ports: ports, api: handset.API{URL: "http://" + ports.Address(8), Token: rand.Text()}}
	if err := relay.start(ctx); err != nil {
		return "", err
	}
	defer func() { relay.process.Kill() }()
	c := &call{ctx: ctx, narration: narration, relay: relay, began: time.Now()}
	defer c.hangUp()
	if err := c.play(); err != nil {
		return "", fmt.Errorf("the demo went wrong: %w", err)
	}
	return c.session.ID, relay.process.Stop()
}

// relay is the demo's server: this program, in a process of its own so that it can be killed.
type relay struct {
	data    string
	ports   *child.Ports
	api     handset.API
	process *child.Process
}

func (r *relay) start(ctx context.Context) error {
	process, err := child.Start([]string{"TALKSTICK_TOKEN=" + r.api.Token},
		"relay", "--data", r.data, "--api", r.ports.Address(8), "--media", "127.0.0.1", "--ports", r.ports.Range(0, 8))
	if err != nil {
		return err
	}
	r.process = process
	if err = process.Await(ctx, r.api.URL+"/readyz"); err != nil {
		process.Kill()
	}
	return err
}

func (r *relay) view(ctx context.Context, session string) (view controller.View, err error) {
	api := archive.OpenURL(ctx, r.api.URL, r.api.Token)
	defer api.Close()
	err = api.CallJSON(http.MethodGet, "/v1/sessions/"+session, nil, &view)
	return view, err
}

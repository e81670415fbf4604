package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset"
)

// shard is the demo's servers: NATS and two relays. Each is this program, in a process of its own.
type shard struct {
	ctx     context.Context
	ports   *child.Ports // 0 to 7 are for media, 8 and 9 for the APIs, 10 for NATS
	token   string
	scratch string // for all but the first relay's folder, which is the user's
	nats    *child.Process
	relays  [2]*relay
}

type relay struct {
	*child.Process
	name, data, address string
}

func newShard(ctx context.Context, data string) (s *shard, err error) {
	s = &shard{ctx: ctx, token: rand.Text()}
	if _, err := os.Stat(membershipFile(data)); err == nil {
		return nil, fmt.Errorf("%s belongs to a shard; give the demo a folder of its own", data)
	}
	s.ports, err = child.ReservePorts()
	if err != nil {
		return nil, err
	}
	s.scratch, err = os.MkdirTemp("", "talkstick-standby-")
	if err != nil {
		s.ports.Close()
		return nil, err
	}
	s.relays = [2]*relay{
		{name: "a", data: data, address: s.ports.Address(8)},
		{name: "b", data: filepath.Join(s.scratch, "b"), address: s.ports.Address(9)},
	}
	return s, nil
}

// membershipFile is where a relay notes the shard that its folder belongs to.
func membershipFile(data string) string { return filepath.Join(data, "shard") }

func (s *shard) spawn(args ...string) (*child.Process, error) {
	return child.Start([]string{"TALKSTICK_TOKEN=" + s.token, "TALKSTICK_NATS_TOKEN=" + s.token}, args...)
}

// start lets the first relay found the shard, since its folder may hold earlier demos.
func (s *shard) start() (err error) {
	s.nats, err = s.spawn("nats", "--data", filepath.Join(s.scratch, "nats"), "--listen", s.ports.Address(10))
	if err != nil {
		return err
	}
	if err := s.launch(s.relays[0], "/readyz"); err != nil {
		return err
	}
	return s.addStandby(s.relays[1])
}

func (s *shard) launch(r *relay, until string) error {
	process, err := s.spawn("relay", "--node", r.name, "--nats", s.ports.Address(10), "--data", r.data,
		"--api", r.address, "--media", "127.0.0.1", "--ports", s.ports.Range(0, 8))
	if err != nil {
		return err
	}
	r.Process = process
	return r.Await(s.ctx, "http://"+r.address+until)
}

func (s *shard) addStandby(r *relay) error {
	if err := s.launch(r, "/healthz"); err != nil {
		return err
	}
	return s.await("a standby is ready", func() bool {
		_, standbys := s.active()
		return standbys > 0
	})
}

func (s *shard) await(what string, holds func() bool) error {
	for !holds() {
		select {
		case <-s.ctx.Done():
			return fmt.Errorf("waiting until %s: %w", what, s.ctx.Err())
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

func (s *shard) get(r *relay, path string, answer any) error {
	api := archive.OpenURL(s.ctx, r.address, s.token)
	defer api.Close()
	return api.Call(http.MethodGet, path, nil, answer)
}

// active returns the relay that says it is, or nil.
func (s *shard) active() (_ *relay, standbys int) {
	for _, r := range s.relays {
		var health struct {
			Role     string
			Standbys []string
		}
		if s.get(r, "/healthz", &health) == nil && health.Role == "active" {
			return r, len(health.Standbys)
		}
	}
	return nil, 0
}

func (s *shard) awaitActive() (r *relay, err error) {
	err = s.await("a relay is active", func() bool {
		r, _ = s.active()
		return r != nil
	})
	return r, err
}

// call does as an operator's program should: it finds the active relay, and repeats a call that got 503.
func (s *shard) call(do func(handset.API) error) error {
	for {
		r, err := s.awaitActive()
		if err != nil {
			return err
		}
		err = do(handset.API{URL: "http://" + r.address, Token: s.token})
		refusal, refused := errors.AsType[*handset.APIError](err)
		if !refused || refusal.Status != http.StatusServiceUnavailable {
			return err
		}
	}
}

// view returns a session as one relay's own disk has it.
func (s *shard) view(r *relay, session string) (view controller.View, err error) {
	err = s.get(r, "/v1/sessions/"+session+"?shard=main", &view)
	return view, err
}

func (s *shard) stop() error {
	for _, r := range s.relays {
		if err := r.Stop(); err != nil {
			return fmt.Errorf("stopping relay %s: %w", r.name, err)
		}
	}
	return nil
}

// close takes the user's folder out of the shard again, so that a relay can run on it alone.
func (s *shard) close() error {
	for _, p := range []*child.Process{s.relays[0].Process, s.relays[1].Process, s.nats} {
		if p != nil {
			p.Kill()
		}
	}
	s.ports.Close()
	err := os.Remove(membershipFile(s.relays[0].data))
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return errors.Join(err, os.RemoveAll(s.scratch))
}

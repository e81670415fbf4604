package signalling

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/handset"
)

const settings = `
sip:
  users: [{uri: "sip:alice@example.com", password: secret}]
groups:
  - {uri: "sip:fire@example.com", members: [{uri: "sip:alice@example.com"}]}
`

type testRelay struct {
	*testing.T
	ctx       context.Context
	api       handset.API
	data, sip string
}

// startRelay runs a relay in this process, on the first free ports that it draws.
func startRelay(t *testing.T) *testRelay {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	t.Cleanup(cancel)
	r := &testRelay{T: t, ctx: ctx, data: t.TempDir()}
	config := filepath.Join(t.TempDir(), "settings.yaml")
	r.ok(os.WriteFile(config, []byte(settings), 0o600))
	started := make(chan string)
	stopped := make(chan error)
	for {
		port := 17000 + 10*rand.N(100)
		r.sip = fmt.Sprint("127.0.0.1:", port+8)
		options := relay.Options{
			Config: config, Data: r.data, API: "127.0.0.1:0", SIP: r.sip, Ports: fmt.Sprintf("%d-%d", port, port+7),
			Started: func(url string) { started <- url },
		}
		go func() { stopped <- relay.Run(ctx, options) }()
		select {
		case url := <-started:
			t.Cleanup(func() {
				cancel()
				r.ok(<-stopped)
			})
			token, err := os.ReadFile(filepath.Join(r.data, "token"))
			r.ok(err)
			r.api = handset.API{URL: url, Token: strings.TrimSpace(string(token))}
			return r
		case err := <-stopped:
			if !errors.Is(err, syscall.EADDRINUSE) {
				t.Fatal(err)
			}
		}
	}
}

func (r *testRelay) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *testRelay) fails(err error, words string) {
	r.Helper()
	if !strings.Contains(fmt.Sprint(err), words) {
		r.Errorf("got %v, want it to say %q", err, words)
	}
}

// join has Alice join the session s, or whatever the signaller dials. It returns that session's id.
func (r *testRelay) join(s Signaller) (session string, err error) {
	h, err := handset.Listen(s.Host())
	r.ok(err)
	r.Cleanup(func() { h.Close() })
	alice := controller.Participant{ID: "alice", URI: "sip:alice@example.com", MaxPriority: mbcp.PriorityNormal}
	err = s.Join(r.ctx, h, handset.Config{
		Session:     controller.Session{ID: "s"},
		Participant: alice,
		Observe: func(ev *controller.Event, _ *controller.Outcome) {
			if ev.Kind == controller.Open {
				session = ev.Session.ID
			}
		},
	})
	return session, err
}

func (r *testRelay) joinByAPI(config APIConfig) (Signaller, error) {
	config.API.URL = r.api.URL
	config.Data = r.data
	s, err := NewAPI(config)
	r.ok(err)
	_, err = r.join(s)
	return s, err
}

func (r *testRelay) dial(uri, password string) (s Signaller, session string, err error) {
	s, err = NewSIP(r.ctx, SIPConfig{From: "sip:alice@example.com", URI: uri, Server: r.sip, Password: password})
	r.ok(err)
	session, err = r.join(s)
	return s, session, err
}

func (r *testRelay) participants(session string) int {
	view, err := r.api.View(r.ctx, session)
	r.ok(err)
	return len(view.Participants)
}

func TestRefusedJoinSaysWhatToDo(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	_, err := r.joinByAPI(APIConfig{API: handset.API{Token: "wrong"}})
	r.fails(err, "set TALKSTICK_TOKEN")
	_, err = r.joinByAPI(APIConfig{})
	r.fails(err, "--open would open it")
	_, err = r.joinByAPI(APIConfig{Open: true, Replace: true})
	r.ok(err)
	_, err = r.joinByAPI(APIConfig{Open: true})
	r.fails(err, "take its place with --replace")

	_, _, err = r.dial("sip:fire@example.com", "")
	r.fails(err, "set TALKSTICK_SIP_PASSWORD")
	_, _, err = r.dial("sip:fire@example.com", "wrong")
	r.fails(err, "cannot join")
}

func TestReplacedHandsetLeavesItsSuccessorAlone(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	first, err := r.joinByAPI(APIConfig{Open: true})
	r.ok(err)
	second, err := r.joinByAPI(APIConfig{Replace: true})
	r.ok(err)
	r.fails(first.Watch(r.ctx), ErrRemoved.Error())
	r.ok(first.Leave(r.ctx))
	if n := r.participants("s"); n != 1 {
		t.Errorf("%d participants after the replaced one has left", n)
	}
	r.ok(second.Leave(r.ctx))
	if n := r.participants("s"); n != 0 {
		t.Errorf("%d participants after both have left", n)
	}
}

func TestCallAnswersTheChallengeAndHearsTheBye(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	s, session, err := r.dial("sip:fire@example.com", "secret")
	r.ok(err)
	if n := r.participants(session); n != 1 {
		t.Errorf("%d participants in the call", n)
	}
	r.ok(r.api.End(r.ctx, session))
	r.fails(s.Watch(r.ctx), ErrEnded.Error())
	r.ok(s.Leave(r.ctx))
}

package relaytest

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/talkstick/talkstick/relay"
)

// Relay is a relay with a folder and ports of its own. Of its block of ports,
// 0 to 7 are for media and 8 is the API's; the rest are free for a test to use.
type Relay struct {
	T     testing.TB
	Data  string
	Ports Ports
	URL   string
	// Args are the command line for the next start. A flag overrides the same one before it.
	Args []string

	asProcess bool
	process   *Process           // the latest, if it runs as one
	cancel    context.CancelFunc // stops it, if it runs within the test
	*run
}

// New prepares a relay that will run within the test. Its flags are those of "talkstick relay".
func New(t testing.TB, flags ...string) *Relay {
	t.Helper()
	ports := ReservePorts(t)
	r := &Relay{T: t, Data: filepath.Join(t.TempDir(), "data"), Ports: ports, URL: "http://" + ports.Address(8)}
	r.Args = []string{"relay", "--data", r.Data, "--api", ports.Address(8), "--ports", ports.Range(0, 8)}
	r.Args = append(r.Args, flags...)
	t.Cleanup(func() {
		if r.run == nil {
			return
		}
		log := r.Log()
		if t.Failed() || strings.Contains(log, "DATA RACE") || strings.Contains(log, "goroutine ") {
			t.Errorf("the relay's log:\n%s", log)
		}
	})
	return r
}

// NewProcess prepares a relay that will run as a process.
func NewProcess(t testing.TB, flags ...string) *Relay {
	t.Helper()
	return New(t, flags...).AsProcess()
}

// Start is New, and then Relay.Start.
func Start(t testing.TB, flags ...string) *Relay {
	t.Helper()
	return New(t, flags...).Start()
}

// StartProcess is NewProcess, and then Relay.Start.
func StartProcess(t testing.TB, flags ...string) *Relay {
	t.Helper()
	return NewProcess(t, flags...).Start()
}

// AsProcess makes the relay run as a process from its next start on, so that it can be sent signals.
func (r *Relay) AsProcess() *Relay {
	r.asProcess = true
	return r
}

// Start runs the relay, again if need be, and waits until it is ready. Only a process takes variables.
func (r *Relay) Start(env ...string) *Relay {
	r.T.Helper()
	r.Spawn(env...)
	r.Await("/readyz")
	return r
}

// Launch runs the relay and waits for its API, but not for it to be active.
func (r *Relay) Launch(env ...string) *Relay {
	r.T.Helper()
	r.Spawn(env...)
	r.Await("/healthz")
	return r
}

// Spawn runs the relay, and does not call its API.
func (r *Relay) Spawn(env ...string) {
	r.T.Helper()
	if r.asProcess {
		cmd := Cmd(r.T, r.Args...)
		cmd.Env = append(cmd.Env, env...)
		r.process = Background(r.T, cmd)
		r.run = &r.process.run
		return
	}
	if len(env) > 0 {
		r.T.Fatal("only a relay that runs as a process has variables of its own")
	}
	// A child that another test is starting holds copies of this process's sockets until its exec,
	// so a port that was just closed may take a moment to come free.
	var err error
	Eventually(r.T, "the relay's ports are free", func() bool {
		err = r.runWithin()
		return !errors.Is(err, syscall.EADDRINUSE)
	})
	Must(r.T, err)
}

// runWithin calls relay.Run, and returns once that has started or failed.
func (r *Relay) runWithin() error {
	r.T.Helper()
	current := new(run)
	started := make(chan struct{})
	options := r.options()
	options.Logger = slog.New(slog.NewTextHandler(&current.log, nil))
	options.Started = func(string) { close(started) }
	ctx, cancel := context.WithCancel(context.Background())
	current.start(func() error { return relay.Run(ctx, options) })
	r.T.Cleanup(func() {
		cancel()
		<-current.ended
	})
	r.run = current
	r.cancel = cancel
	select {
	case <-started:
		return nil
	case <-current.ended:
		return current.err
	}
}

func (r *Relay) options() relay.Options {
	r.T.Helper()
	o := relay.Options{Token: OperatorToken, AuditToken: AuditorToken}
	fields := map[string]*string{
		"--config": &o.Config, "--data": &o.Data, "--node": &o.Node, "--api": &o.API, "--ports": &o.Ports,
		"--media": &o.Media, "--advertise": &o.Advertise, "--sip": &o.SIP, "--nats": &o.NATS, "--shard": &o.Shard,
		"--encryption-key": &o.EncryptionKey,
	}
	for pair := range slices.Chunk(r.Args[1:], 2) {
		field := fields[pair[0]]
		if field == nil {
			r.T.Fatalf("only a relay that runs as a process takes %s", pair[0])
		}
		*field = pair[1]
	}
	return o
}

// Await polls a path until that answers 200.
func (r *Relay) Await(path string) {
	r.T.Helper()
	client := &http.Client{Timeout: time.Second, Transport: HTTPClient.Transport}
	Eventually(r.T, r.URL+path+" answers 200", func() bool {
		if r.hasEnded() {
			r.T.Fatalf("the relay has ended: %v", r.err)
		}
		response, err := client.Get(r.URL + path)
		if err != nil {
			return false
		}
		defer response.Body.Close()
		return response.StatusCode == http.StatusOK
	})
}

// Stop ends the relay cleanly, as SIGTERM does, and returns how it ended.
func (r *Relay) Stop() error {
	if r.asProcess {
		return r.process.Stop()
	}
	r.cancel()
	return r.Wait()
}

func (r *Relay) mustBeProcess() *Process {
	r.T.Helper()
	if r.process == nil {
		r.T.Fatal("this needs a relay that runs as a process; see NewProcess")
	}
	return r.process
}

// Kill ends the relay's process with SIGKILL, and waits for that.
func (r *Relay) Kill() {
	r.T.Helper()
	r.mustBeProcess().Kill()
}

// KillAndRestart crashes the relay's process, and waits until the next is ready.
func (r *Relay) KillAndRestart() {
	r.T.Helper()
	r.Kill()
	r.Start()
}

// Signal sends the relay's process a signal.
func (r *Relay) Signal(signal os.Signal) {
	r.T.Helper()
	r.mustBeProcess().Signal(signal)
}

// Pid returns the id of the relay's process.
func (r *Relay) Pid() int {
	r.T.Helper()
	return r.mustBeProcess().cmd.Process.Pid
}

// Command runs a talkstick command on the relay's folder.
func (r *Relay) Command(args ...string) Result {
	r.T.Helper()
	return Talkstick(r.T, slices.Concat(args, []string{"--data", r.Data})...)
}

// Replay returns what "talkstick replay" says of a session.
func (r *Relay) Replay(session string, flags ...string) string {
	r.T.Helper()
	return r.Command(append([]string{"replay", session}, flags...)...).Succeeds(r.T)
}

package sip

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/engine/driver"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// ample is longer than anything takes on a loaded machine.
const ample = 30 * time.Second

const (
	fire = "sip:fire@example.com"

	// behindProxy trusts the tests' phones to say who they are.
	behindProxy = `
sip:
  listen: 127.0.0.1:0
  trusted: [127.0.0.1]
groups:
  - uri: sip:fire@example.com
    members: [{uri: "sip:alice@example.com"}, {uri: "sip:bob@example.com"}]
`
	phoneSDP   = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP 0\r\n"
	handsetSDP = phoneSDP + "m=application %d udp TBCP\r\na=fmtp:TBCP tb_priority=3\r\n"
)

var loopback = netip.MustParseAddr("127.0.0.1")

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(ample); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came true that %s", what)
		}
	}
}

func loadSettings(t *testing.T, text string) *settings.Settings {
	t.Helper()
	path := filepath.Join(t.TempDir(), "talkstick.yaml")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	loaded, err := settings.Load(path, settings.Flags{})
	check(t, err)
	return loaded
}

// noMedia is a port pool that sends and receives nothing.
type noMedia struct{}

func (noMedia) Serve(udp.Handler)                   {}
func (noMedia) Send(uint16, netip.AddrPort, []byte) {}
func (noMedia) Flush() int                          { return 0 }
func (noMedia) Close()                              {}

// rig is a server on loopback, with a real engine and store behind it.
type rig struct {
	*Server
	t         *testing.T
	store     *bolt.Store
	driver    *driver.Driver
	settings  settings.SIP
	directory atomic.Pointer[settings.Directory]
	// wrap, if set, stands between the next server and its plane.
	wrap    func(control.Plane) control.Plane
	diskOut atomic.Bool
	ports   atomic.Int32 // the media ports that the phones have named

	batchesMu sync.Mutex
	batches   []*journal.Batch
}

func newRig(t *testing.T, text string) *rig {
	r := newStoppedRig(t, text)
	r.start()
	return r
}

func newStoppedRig(t *testing.T, text string) *rig {
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	check(t, err)
	t.Cleanup(func() { store.Close() })
	loaded := loadSettings(t, text)
	r := &rig{t: t, store: store, settings: loaded.SIP}
	r.directory.Store(loaded.Directory)
	return r
}

func (r *rig) start() {
	replica, err := engine.LoadReplica(r.store)
	check(r.t, err)
	addresses := route.Addresses{
		Ports:     route.Ports{Low: 42000, High: 42019},
		Advertise: func(netip.Addr) (netip.Addr, error) { return loopback, nil },
		Own:       loopback,
	}
	r.driver, err = driver.New(driver.Config{
		Engine: engine.Config{Addresses: addresses, Last: r.store.Position()},
		Clock:  driver.SteadyClock(),
		Pool:   noMedia{},
		Log:    r,
		Store:  r.store,
	}, replica, controller.Restart, nil)
	check(r.t, err)
	r.Server, err = Listen(Config{
		Settings:  r.settings,
		Directory: r.directory.Load,
		Store:     r.store,
		Metrics:   metrics.New(),
		Logger:    slog.New(slog.NewTextHandler(r.t.Output(), nil)),
	})
	check(r.t, err)
	r.driver.Start(driver.Observers{Actions: []control.Observer{r.Observe}})
	r.t.Cleanup(r.driver.Halt)
	r.t.Cleanup(r.Close)
	var plane control.Plane = r.driver
	if r.wrap != nil {
		plane = r.wrap(plane)
	}
	r.Serve(plane)
}

// restart replaces the server and the engine as a crash would. The new server has another port.
func (r *rig) restart() {
	r.driver.Halt()
	r.Close()
	r.wrap = nil
	r.start()
}

// Append is the driver's log.
func (r *rig) Append(b *journal.Batch) error {
	if r.diskOut.Load() {
		return errors.New("the disk is out")
	}
	r.batchesMu.Lock()
	defer r.batchesMu.Unlock()
	r.batches = append(r.batches, b)
	return r.store.Append(b)
}

// failDisk returns once the engine knows that the journal cannot be written.
func (r *rig) failDisk() {
	r.diskOut.Store(true)
	gaveUp, cancel := context.WithCancel(r.t.Context())
	cancel()
	_, err := r.driver.Open(gaveUp, control.Open{Spec: controller.Session{ID: "unwritten"}})
	if !errors.Is(err, control.ErrUnconfirmed) {
		r.t.Fatalf("Open = %v, want ErrUnconfirmed", err)
	}
	eventually(r.t, "the engine is unavailable", func() bool { return r.driver.Ready() != nil })
}

func (r *rig) reload(text string) {
	r.directory.Store(loadSettings(r.t, text).Directory)
	r.Review()
}

func (r *rig) unended(prefix journal.Stream) []journal.Stream {
	r.t.Helper()
	streams, err := r.store.Unended(prefix)
	check(r.t, err)
	return streams
}

// expectNothingLeft waits until no dialog or session remains, in memory or in the journal.
func (r *rig) expectNothingLeft() {
	r.t.Helper()
	eventually(r.t, "every dialog and session has ended", func() bool {
		live, err := r.store.Live()
		check(r.t, err)
		r.mu.Lock()
		defer r.mu.Unlock()
		inMemory := len(r.dialogs) + len(r.participants) + len(r.preEstablished) + len(r.ringing) + len(r.lastCalls)
		return inMemory+len(live)+len(r.unended(journal.Dialogs)) == 0
	})
}

// agent is a user agent that a test drives request by request.
type agent struct {
	r        *rig
	uri      string
	stack    *stack.Stack
	requests chan *stack.Incoming // from the server, other than ACKs
}

func (r *rig) agent(name string) *agent {
	a := &agent{r: r, uri: "sip:" + name + "@example.com", requests: make(chan *stack.Incoming, 16)}
	var err error
	a.stack, err = stack.Listen("127.0.0.1:0", "", nil, stack.Config{
		Host: func(bound, _ netip.Addr) string { return bound.String() },
		Admit: func(in *stack.Incoming) func() {
			if in.IsAck() {
				return nil
			}
			return func() { a.requests <- in }
		},
	})
	check(r.t, err)
	r.t.Cleanup(a.stack.Close)
	a.stack.Serve()
	return a
}

func (a *agent) flow() stack.Flow {
	f := stack.Flow{Transport: stack.UDP}
	host, port := a.r.stack.Local(f)
	f.Remote = net.JoinHostPort(host, strconv.Itoa(port))
	return f
}

func (a *agent) phoneOffer() string { return fmt.Sprintf(phoneSDP, 5000+a.r.ports.Add(2)) }

func (a *agent) handsetOffer() string {
	port := 5000 + a.r.ports.Add(2)
	return fmt.Sprintf(handsetSDP, port, port+1)
}

// expect returns the server's next request.
func (a *agent) expect(method sip.RequestMethod) *stack.Incoming {
	a.r.t.Helper()
	select {
	case in := <-a.requests:
		if in.Method != method {
			a.r.t.Fatalf("%s got %s, want %s", a.uri, in.Request, method)
		}
		return in
	case <-time.After(ample):
		a.r.t.Fatalf("%s got no %s", a.uri, method)
		return nil
	}
}

// answer responds to the server's next request.
func (a *agent) answer(method sip.RequestMethod, status int, description string) *stack.Incoming {
	a.r.t.Helper()
	in := a.expect(method)
	response := in.Response(status)
	if description != "" {
		stack.SetBody(response, sdpType, description)
	}
	in.Respond(response)
	return in
}

func (a *agent) expectBye(cause controller.Cause) {
	a.r.t.Helper()
	bye := a.answer(sip.BYE, 200, "")
	if reason := stack.Header(bye.Request, "Reason"); !strings.Contains(reason, string(cause)) {
		a.r.t.Errorf("%s was hung up on with %s, want %s", a.uri, reason, cause)
	}
}

// call is an agent's side of a dialog, or of a registration.
type call struct {
	*agent
	stack.Dialog
}

func (a *agent) newCall(to string) *call {
	return &call{a, stack.NewUACDialog("", a.uri, to, to, stack.Flow{})}
}

// join makes a call that is accepted.
func (a *agent) join(to, offer string, headers ...string) *call {
	a.r.t.Helper()
	c := a.newCall(to)
	c.invite(200, offer, headers...)
	return c
}

func (c *call) request(method sip.RequestMethod, description string, headers ...string) *sip.Request {
	request := stack.With(c.Next(method), headers...)
	stack.With(request, "P-Asserted-Identity", "<"+c.uri+">")
	if description != "" {
		stack.SetBody(request, sdpType, description)
	}
	return request
}

// send checks the status of the response. It may be called from any goroutine.
func (c *call) send(want int, request *sip.Request) *sip.Response {
	c.r.t.Helper()
	response, err := c.stack.Request(c.r.t.Context(), request, c.flow())
	if err != nil || response.StatusCode != want {
		c.r.t.Errorf("%s by %s: %v, %v; want %d", request.Method, c.uri, response, err, want)
		return sip.NewResponseFromRequest(request, 500, "", nil)
	}
	return response
}

func (c *call) do(want int, method sip.RequestMethod, headers ...string) *sip.Response {
	c.r.t.Helper()
	return c.send(want, c.request(method, "", headers...))
}

func (c *call) invite(want int, offer string, headers ...string) *sip.Response {
	c.r.t.Helper()
	response := c.send(want, c.request(sip.INVITE, offer, headers...))
	if response.IsSuccess() {
		c.ack(response, "")
	}
	return response
}

func (c *call) ack(response *sip.Response, answer string) {
	c.Confirm(response)
	ack := c.Ack(response)
	if answer != "" {
		stack.SetBody(ack, sdpType, answer)
	}
	if err := c.stack.Send(ack, c.flow()); err != nil {
		c.r.t.Error(err)
	}
}

// inBackground sends an INVITE that rings, and returns the function that waits for its response.
func (c *call) inBackground(want int, offer string, headers ...string) (wait func()) {
	var done sync.WaitGroup
	done.Go(func() { c.invite(want, offer, headers...) })
	c.r.t.Cleanup(done.Wait)
	return done.Wait
}

func (a *agent) register() {
	a.r.t.Helper()
	contact := a.stack.URI("phone", a.flow())
	a.newCall(a.uri).do(200, sip.REGISTER, "Contact", "<"+contact.String()+">")
}

// served returns the server's side of the call.
func (c *call) served() *dialog {
	c.r.t.Helper()
	d := c.r.find(c.CallID, c.Local.Tag)
	if d == nil {
		c.r.t.Fatalf("the server has no dialog with %s", c.uri)
	}
	return d
}

func (c *call) record() record {
	c.r.t.Helper()
	d := c.served()
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.record
}

func (c *call) member() controller.MemberView {
	c.r.t.Helper()
	m, err := c.r.driver.Member(c.served().ref(c.record().Participant))
	check(c.r.t, err)
	return m
}

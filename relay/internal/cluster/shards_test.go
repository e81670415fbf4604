package cluster_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// shortTimeout is for a relay that has no standby to be wrongly replaced by.
const shortTimeout = "timeout: 600ms"

func TestSessionThatEndsAfterATakeoverStaysEnded(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 3)
	a := c.Relay("a", relaytest.LongTimeout).Start()
	b := c.Relay("b", relaytest.LongTimeout).Launch()
	relaytest.AwaitActive(a, b).Open(relaytest.UntimedSession)
	alice := a.Join("s", "alice")
	addresses := alice.Server
	a.Kill()
	b.Await("/readyz")
	b.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	b.Kill()
	a.Start() // whose own disk says that the session is live
	relaytest.AwaitActive(a, b.Launch())
	for _, r := range []*relaytest.Relay{a, b} {
		if floor := r.Floor("s"); floor != "ended" {
			t.Errorf("the session is %s", floor)
		}
	}
	a.Open(`{"id": "next"}`)
	alice.Join(a, "next")
	if alice.Server.RTP != addresses.RTP || alice.Server.MBCP != addresses.MBCP {
		t.Errorf("%v should be free again, and Alice got %v", addresses, alice.Server)
	}
}

func TestFolderMovesIntoAClusterAndEmptyNodesCatchUp(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	a := relaytest.StartProcess(t, "--media", "127.0.0.1", "--ports", c.Ports.Range(0, 8))
	a.Open(`{"id": "old", "group": "sip:fire@example.com"}`)
	a.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/old", "")
	a.Open(strings.Replace(relaytest.UntimedSession, "{", `{"record": true, `, 1))
	alice, bob := a.Join("s", "alice"), a.Join("s", "bob")
	alice.TakeFloor()
	relaytest.Must(t, a.Stop())

	a.Args = append(a.Args, c.Flags("a", relaytest.LongTimeout+", keep: 1s")...)
	a.Start()
	alice.Talk(1, 2)
	bob.Hears(alice, 1, 2)
	b := c.Relay("b", relaytest.LongTimeout).Launch()
	relaytest.AwaitActive(a, b)
	relaytest.Contains(t, b.Log(), "copying the journal") // the stream never held what came before the move
	relaytest.Must(t, b.Stop())                           // and now it falls behind what the stream keeps
	a.Open(`{"id": "missed"}`)
	a.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/missed", "")
	alice.Talk(3)
	bob.Hears(alice, 3)
	relaytest.Eventually(t, "the stream has dropped all but its last batch", func() bool {
		return c.Stream().State.Msgs == 1
	})
	relaytest.AwaitActive(a, b.Launch())
	relaytest.Contains(t, b.Log(), "copying the journal")

	a.Kill()
	b.Await("/readyz")
	alice.Talk(4)
	bob.Hears(alice, 4)
	printed := relaytest.Talkstick(t, "sessions", "--data", b.Data, "--group", "sip:fire@example.com").Succeeds(t)
	relaytest.Contains(t, printed, "old", "ended")
	b.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	sameJournals(t, a.Launch(), b)
}

func TestStandbyThatIsCutOffReportsItsLag(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	proxy := newNATSProxy(t, c.Addresses())
	a := c.Relay("a", relaytest.LongTimeout).Start()
	b := c.Relay("b", relaytest.LongTimeout, "--nats", proxy.addresses[0]).Launch()
	relaytest.AwaitActive(a, b)
	if a.Metric("active") != 1 || a.Metric("standbys") != 1 || b.Metric("active") != 0 {
		t.Error("the metrics do not show one active relay with one standby")
	}
	proxy.cut()
	a.Open(relaytest.UntimedSession)
	relaytest.Eventually(t, "the lag shows, and the standby no longer counts", func() bool {
		return b.Metric("standby_lag_seconds") > 1 && a.Metric("standbys") == 0
	})
	b.Call(http.StatusNotFound, http.MethodGet, "/v1/sessions/s?shard=main", "")
	proxy.restore()
	relaytest.Eventually(t, "it has caught up", func() bool {
		return b.Metric("standby_lag_seconds") < 1 && b.Metric("standby_lag_batches") == 0
	})
	if b.Floor("s") != "idle" || relaytest.AwaitActive(a, b) != a {
		t.Error("the standby should hold the session, and stay a standby")
	}
}

func TestFolderThatDoesNotBelongIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	a := c.Relay("a", shortTimeout).Start()
	a.Open(relaytest.UntimedSession)
	relaytest.Must(t, a.Stop())
	member := slices.Clone(a.Args)
	with := func(flags ...string) *relaytest.Relay {
		a.Args = slices.Concat(member, flags)
		return a
	}
	alone := []string{"relay", "--data", a.Data, "--api", a.Ports.Address(8), "--ports", c.Ports.Range(0, 8)}

	refusesToStart(t, with("--shard", "west"), "belongs to shard main, not west")
	refusesToStart(t, with("--nats", relaytest.StartCluster(t, 1).Servers[0].Address), "does not hold the stream")
	a.Args = alone
	refusesToStart(t, a, "belongs to shard main", "--nats")

	relaytest.Must(t, os.Remove(filepath.Join(a.Data, "shard"))) // as that message says
	a.Start().Open(`{"id": "fork"}`)
	relaytest.Must(t, a.Stop())
	refusesToStart(t, with(), "diverged")
	b := c.Relay("b", shortTimeout).Start()
	for i := range 10 {
		b.Open(fmt.Sprintf(`{"id": "longer-%d"}`, i))
	}
	refusesToStart(t, with(), "diverged", "is not the stream's")
}

func TestStreamThatIsPurgedByHandCarriesOn(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	a := c.Relay("a", relaytest.LongTimeout).Start()
	a.Open(relaytest.UntimedSession)
	relaytest.Must(t, c.WithStream(func(ctx context.Context, s jetstream.Stream) error { return s.Purge(ctx) }))
	a.Join("s", "bob")
	a.Join("s", "alice").TakeFloor()
}

// A stream is also empty between a folder's founding it and that node's first claim.
func TestEmptyNodeDoesNotTakeAnEmptyStreamForANewShard(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	a := c.Relay("a", shortTimeout).Start()
	a.Open(relaytest.UntimedSession)
	relaytest.Must(t, a.Stop())
	relaytest.Must(t, c.WithStream(func(ctx context.Context, s jetstream.Stream) error { return s.Purge(ctx) }))
	b := c.Relay("b", shortTimeout).Launch()
	relaytest.Eventually(t, "it has made up its mind", func() bool {
		return b.Health().Role == "active" || strings.Contains(b.Log(), "copying")
	})
	if b.Health().Role == "active" {
		t.Fatal("it has begun a second history")
	}
	relaytest.AwaitActive(a.Launch(), b)
	if b.Floor("s") != "idle" {
		t.Error("it lacks the session")
	}
}

func TestAnyNodeReadsEveryShard(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	east := c.Relay("e", relaytest.LongTimeout, "--shard", "east").Launch()
	west := c.Relay("w", relaytest.LongTimeout, "--shard", "west", "--ports", c.Ports.Range(16, 8)).Start()
	east.Await("/readyz")
	east.Open(`{"id": "both"}`)
	west.Open(`{"id": "both", "type": "adhoc"}`)
	west.Open(relaytest.UntimedSession)
	west.Join("s", "bob")
	west.Join("s", "alice", `"nick": "Alice"`).TakeFloor()

	here := west.Replay("s")
	there := east.Replay("s")
	if here != there || east.Floor("s") != west.Floor("s") {
		t.Errorf("the two nodes tell it differently:\n%s\n%s", here, there)
	}
	printed := relaytest.Talkstick(t, "sessions", "--api", east.URL, "--participant", "Alice", "--live").Succeeds(t)
	relaytest.Contains(t, printed, "SHARD", "west")
	relaytest.Contains(t, east.Call(http.StatusOK, http.MethodGet, "/v1/sessions/both?shard=west", ""), "adhoc")
	east.Call(http.StatusNotFound, http.MethodGet, "/v1/sessions/nowhere", "")
	east.Call(http.StatusNotFound, http.MethodGet, "/v1/sessions?shard=north", "")
	var listed []string
	for page := (projector.Page{Next: "a"}); page.Next != ""; {
		body := east.Call(http.StatusOK, http.MethodGet, "/v1/sessions?limit=1&after="+page.Next, "")
		page = projector.Page{}
		relaytest.Must(t, json.Unmarshal([]byte(body), &page))
		for _, s := range page.Sessions {
			listed = append(listed, s.Shard+"/"+s.ID)
		}
	}
	if got := strings.Join(listed, " "); got != "east/both west/both west/s" {
		t.Errorf("the pages list %s", got)
	}
	west.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	relaytest.Contains(t, east.Call(http.StatusOK, http.MethodGet, "/v1/sessions/s/events", ""), `"ended"`)

	west.Kill()
	relaytest.Talkstick(t, "sessions", "--data", east.Data).FailsWith(t, 1, "shard west cannot be reached")
	relaytest.Contains(t, east.Call(http.StatusServiceUnavailable, http.MethodGet, "/v1/sessions/s", ""), "shard west")
	printed = relaytest.Talkstick(t, "sessions", "--data", east.Data, "--shard", "east").Succeeds(t)
	relaytest.Contains(t, printed, "both")
}

func TestRetiredShardNoLongerHoldsUpTheOthers(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	east := c.Relay("e", shortTimeout, "--shard", "east").Start()
	west := c.Relay("w", relaytest.LongTimeout, "--shard", "west", "--ports", c.Ports.Range(16, 8)).Start()
	west.Open(relaytest.UntimedSession)
	retire := func(shard string) relaytest.Result { return relaytest.Talkstick(t, "retire", shard, "--api", east.URL) }
	retire("west").FailsWith(t, 1, "a relay of shard west is running")
	retire("east").FailsWith(t, 1, "a relay of shard east is running")
	retire("north").FailsWith(t, 1, "east, west")
	relaytest.Must(t, west.Stop())
	relaytest.Talkstick(t, "sessions", "--api", east.URL).FailsWith(t, 1, "shard west cannot be reached")

	relaytest.Contains(t, retire("west").Succeeds(t), "retired")
	relaytest.Talkstick(t, "sessions", "--api", east.URL).Succeeds(t)
	relaytest.Contains(t, relaytest.Talkstick(t, "handling", "--data", east.Data).Succeeds(t), "shard_retired", "west")
	relaytest.Contains(t, relaytest.Talkstick(t, "replay", "s", "--data", west.Data).Succeeds(t), "relay_stopped")
}

func TestCommandsFindTheActiveNodeInAList(t *testing.T) {
	t.Parallel()
	c, a, b := startPair(t, relaytest.UntimedSession)
	down := c.Ports.Address(20)
	all := down + "," + b.URL + ", " + a.URL
	bob := a.StartHandset("bob", "--api", all)
	relaytest.Contains(t, relaytest.Talkstick(t, "handover", "--api", all).Succeeds(t), "b is active")
	relaytest.Talkstick(t, "handover", "--api", down+","+a.URL).FailsWith(t, 1, "the active node is b")
	relaytest.Must(t, a.Stop())
	relaytest.Talkstick(t, "sessions", "--api", down+","+a.URL).FailsWith(t, 1, "no relay answers")
	relaytest.Must(t, bob.Stop())
	if len(b.View("s").Participants) != 0 {
		t.Errorf("the handset has not left: %s", bob.Log())
	}
}

func TestShardThatWasStoppedWholeIsRestartedAndNotHandedOver(t *testing.T) {
	t.Parallel()
	_, a, b := startPair(t, relaytest.UntimedSession)
	relaytest.Must(t, b.Stop())
	relaytest.Must(t, a.Stop())
	b.Start()
	relaytest.Eventually(t, "the session is resumed", func() bool { return strings.Contains(b.Replay("s"), "resume") })
	relaytest.Contains(t, b.Replay("s"), "(restart)")
}

func TestFolderWhoseSuccessorNeverCameRunsAloneAsAfterACleanStop(t *testing.T) {
	t.Parallel()
	c, a, b := startPair(t, relaytest.UntimedSession)
	b.Signal(syscall.SIGSTOP)
	relaytest.Must(t, a.Stop())
	b.Kill()
	relaytest.Must(t, os.Remove(filepath.Join(a.Data, "shard")))
	alone := relaytest.New(t, "--data", a.Data, "--ports", c.Ports.Range(0, 8))
	alone.Data = a.Data
	alone.Start()
	relaytest.Eventually(t, "the session is resumed", func() bool {
		return strings.Contains(alone.Replay("s"), "resume")
	})
	relaytest.Contains(t, alone.Replay("s"), "(restart)")
}

func TestMSRPClientsReconnectToTheSamePath(t *testing.T) {
	t.Parallel()
	_, a, b := startPair(t, `{"id": "s", "media": ["msrp", "rtp"], "timers": {"t1": "1h", "t18": "1h"}}`)
	alice, bob := a.Messenger("alice"), a.Messenger("bob")
	alice.TakeFloor()
	alice.Say("before")
	before := bob.Read()
	a.Kill()
	b.Await("/readyz")
	bob.Connect()
	alice.Connect().Say("after")
	if after := bob.Read(); before.Body != "before" || after.Body != "after" {
		t.Errorf("Bob got %q and %q", before.Body, after.Body)
	}
}

func TestHookClaimsAndReleases(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	hook := filepath.Join(t.TempDir(), "hook")
	const script = "#!/bin/sh\necho $1 $TALKSTICK_SHARD $TALKSTICK_NODE >>\"$0.log\"\n"
	relaytest.Must(t, os.WriteFile(hook, []byte(script), 0o700))
	a := c.Relay("a", relaytest.LongTimeout+", hook: "+hook).Start()
	relaytest.Talkstick(t, "handover", "--data", a.Data).FailsWith(t, 1, "no standby is ready")
	relaytest.AwaitActive(a, c.Relay("b", relaytest.LongTimeout+", hook: "+hook).Launch())
	relaytest.Talkstick(t, "handover", "--data", a.Data, "--to", "b").Succeeds(t)
	calls, err := os.ReadFile(hook + ".log")
	relaytest.Must(t, err)
	if string(calls) != "claim main a\nrelease main a\nclaim main b\n" {
		t.Errorf("the hook was run as:\n%s", calls)
	}
}

func TestTwoNodesWithOneNameAreRefused(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	c.Relay("a", shortTimeout).Start()
	failsToStart(t, c.Relay("a", shortTimeout), "named a",
		"--node")
}

func TestUnfitNATSServerIsNamed(t *testing.T) {
	t.Parallel()
	for info, words := range map[string]string{
		`"version": "2.9.25", "jetstream": true`: "2.11 or later",
		`"version": "2.12.0"`:                    "has no JetStream",
	} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		relaytest.Must(t, err)
		defer listener.Close()
		go pretendToBeNATS(listener, info)
		failsToStart(t, relaytest.New(t, "--nats", listener.Addr().String()), words)
	}
}

// pretendToBeNATS greets one client with those fields in its INFO, and answers its pings.
func pretendToBeNATS(listener net.Listener, info string) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	defer conn.Close()
	fmt.Fprintf(conn, "INFO {%s, \"max_payload\": 1024}\r\n", info)
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		if lines.Text() == "PING" {
			fmt.Fprint(conn, "PONG\r\n")
		}
	}
}

func TestWrongClusterCallsAreNamed(t *testing.T) {
	t.Parallel()
	for call, words := range map[string]string{
		"relay --check --shard east":                                       "--shard: needs nats",
		"relay --check --nats 127.0.0.1:1 --shard a.b":                     "letters, digits",
		"relay --check --nats http://127.0.0.1:1":                          "entry 1 is not a URL",
		"relay --check --nats 127.0.0.1:1,127.0.0.1:1":                     "twice",
		"relay --check --nats 127.0.0.1:1 --floating 192.0.2.1 --media ::": "must hold the floating address",
		"nats --data unused --cluster 127.0.0.1:1":                         "go together",
		"nats --data unused --listen nowhere":                              "HOST:PORT",
	} {
		relaytest.Talkstick(t, strings.Fields(call)...).FailsWith(t, 2, words)
	}
	c := relaytest.StartCluster(t, 1)
	r := c.Relay("a", shortTimeout).Start()
	relaytest.Talkstick(t, c.Servers[0].Args...).FailsWith(t, 1, "in use by another NATS server")
	run := relaytest.Talkstick(t, "nats", "--data", t.TempDir(), "--listen", c.Servers[0].Address)
	run.FailsWith(t, 1, "address already in use")
	relaytest.Must(t, r.Stop())
	relaytest.Talkstick(t, "handover", "--data", r.Data).FailsWith(t, 1, "no relay is running")
	relaytest.Talkstick(t, "handover", "--api", relaytest.Start(t).URL).FailsWith(t, 1, "without --nats")
	relaytest.Must(t, c.Servers[0].Stop())
}

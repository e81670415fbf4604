package main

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
)

// brisk is for a relay that has no standby to be wrongly replaced by.
const brisk = "timeout: 600ms"

func TestSessionThatEndsAfterATakeoverStaysEnded(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3)
	a := c.relay("a", unhurried).start()
	b := c.relay("b", unhurried).launch()
	settle(a, b).open(patient)
	alice := a.join("s", "alice")
	addresses := alice.server
	a.Kill()
	b.await("/readyz")
	b.call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	b.Kill()
	a.start() // whose own disk says that the session is live
	settle(a, b.launch())
	for _, r := range []*testRelay{a, b} {
		if floor := r.floor("s"); floor != "ended" {
			t.Errorf("the session is %s", floor)
		}
	}
	a.open(`{"id": "next"}`)
	if alice.join(a, "next"); alice.server.RTP != addresses.RTP || alice.server.MBCP != addresses.MBCP {
		t.Errorf("%v should be free again, and Alice got %v", addresses, alice.server)
	}
}

func TestFolderMovesIntoAClusterAndEmptyNodesCatchUp(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	a := startRelay(t, "--media", "127.0.0.1", "--ports", c.ports.Range(0, 8))
	a.open(`{"id": "old", "group": "sip:fire@example.com"}`)
	a.call(http.StatusOK, http.MethodDelete, "/v1/sessions/old", "")
	a.open(strings.Replace(patient, "{", `{"record": true, `, 1))
	alice, bob := a.join("s", "alice"), a.join("s", "bob")
	alice.takeFloor()
	must(t, a.Stop())

	a.args = append(a.args, c.flags("a", unhurried+", keep: 1s")...)
	a.start()
	alice.talk(1, 2)
	bob.hears(alice, 1, 2)
	b := c.relay("b", unhurried).launch()
	settle(a, b)
	contains(t, b.Log(), "copying the journal") // the stream never held what came before the move
	must(t, b.Stop())                           // and now it falls behind what the stream keeps
	a.open(`{"id": "missed"}`)
	a.call(http.StatusOK, http.MethodDelete, "/v1/sessions/missed", "")
	alice.talk(3)
	bob.hears(alice, 3)
	eventually(t, "the stream has dropped all but its last batch", func() bool { return c.stream().State.Msgs == 1 })
	settle(a, b.launch())
	contains(t, b.Log(), "copying the journal")

	a.Kill()
	b.await("/readyz")
	alice.talk(4)
	bob.hears(alice, 4)
	contains(t, talkstick(t, "sessions", "--data", b.data, "--group", "sip:fire@example.com").succeeds(t), "old", "ended")
	b.call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	sameJournals(t, a.launch(), b)
}

func TestStandbyThatIsCutOffReportsItsLag(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	cable := newCable(t, c.addresses())
	a := c.relay("a", unhurried).start()
	b := c.relay("b", unhurried, "--nats", cable.addresses[0]).launch()
	if settle(a, b); a.metric("active") != 1 || a.metric("standbys") != 1 || b.metric("active") != 0 {
		t.Error("the metrics do not show one active relay with one standby")
	}
	cable.cut()
	a.open(patient)
	eventually(t, "the lag shows, and the standby no longer counts", func() bool {
		return b.metric("standby_lag_seconds") > 1 && a.metric("standbys") == 0
	})
	b.call(http.StatusNotFound, http.MethodGet, "/v1/sessions/s?shard=main", "")
	cable.restore()
	eventually(t, "it has caught up", func() bool { return b.metric("standby_lag_seconds") < 1 && b.metric("standby_lag_batches") == 0 })
	if b.floor("s") != "idle" || settle(a, b) != a {
		t.Error("the standby should hold the session, and stay a standby")
	}
}

func TestFolderThatDoesNotBelongIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	a := c.relay("a", brisk).start()
	a.open(patient)
	must(t, a.Stop())
	member := append(slices.Clone(a.args), "--log-level", "error")
	with := func(flags ...string) *testRelay { a.args = slices.Concat(member, flags); return a }
	alone := []string{"relay", "--data", a.data, "--api", a.ports.Address(8), "--ports", c.ports.Range(0, 8)}

	with("--shard", "west").refusesToStart(t, "belongs to shard main, not west")
	with("--nats", startCluster(t, 1).servers[0].address).refusesToStart(t, "does not hold the stream")
	a.args = alone
	a.refusesToStart(t, "belongs to shard main", "--nats")

	must(t, os.Remove(filepath.Join(a.data, "shard"))) // as that message says
	a.start().open(`{"id": "fork"}`)
	must(t, a.Stop())
	with().refusesToStart(t, "diverged")
	b := c.relay("b", brisk).start()
	for i := range 10 {
		b.open(fmt.Sprintf(`{"id": "longer-%d"}`, i))
	}
	with().refusesToStart(t, "diverged", "is not the stream's")
}

func TestStreamThatIsPurgedByHandCarriesOn(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	a := c.relay("a", unhurried).start()
	a.open(patient)
	must(t, c.withStream(func(ctx context.Context, s jetstream.Stream) error { return s.Purge(ctx) }))
	a.join("s", "bob")
	a.join("s", "alice").takeFloor()
}

// A stream is also empty between a folder's founding it and that node's first claim.
func TestEmptyNodeDoesNotTakeAnEmptyStreamForANewShard(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	a := c.relay("a", brisk).start()
	a.open(patient)
	must(t, a.Stop())
	must(t, c.withStream(func(ctx context.Context, s jetstream.Stream) error { return s.Purge(ctx) }))
	b := c.relay("b", brisk).launch()
	eventually(t, "it has made up its mind", func() bool { return b.health().Role == "active" || strings.Contains(b.Log(), "copying") })
	if b.health().Role == "active" {
		t.Fatal("it has begun a second history")
	}
	if settle(a.launch(), b); b.floor("s") != "idle" {
		t.Error("it lacks the session")
	}
}

func TestAnyNodeReadsEveryShard(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	east := c.relay("e", unhurried, "--shard", "east").launch()
	west := c.relay("w", unhurried, "--shard", "west", "--ports", c.ports.Range(16, 8)).start()
	east.await("/readyz")
	east.open(`{"id": "both"}`)
	west.open(`{"id": "both", "type": "adhoc"}`)
	west.open(patient)
	west.join("s", "bob")
	west.join("s", "alice", `"nick": "Alice"`).takeFloor()

	if here, there := west.replay("s"), east.replay("s"); here != there || east.floor("s") != west.floor("s") {
		t.Errorf("the two nodes tell it differently:\n%s\n%s", here, there)
	}
	contains(t, talkstick(t, "sessions", "--api", east.url, "--participant", "Alice", "--live").succeeds(t), "SHARD", "west")
	contains(t, east.call(http.StatusOK, http.MethodGet, "/v1/sessions/both?shard=west", ""), "adhoc")
	east.call(http.StatusNotFound, http.MethodGet, "/v1/sessions/nowhere", "")
	east.call(http.StatusNotFound, http.MethodGet, "/v1/sessions?shard=north", "")
	var listed []string
	for page := (projector.Page{Next: "a"}); page.Next != ""; {
		body := east.call(http.StatusOK, http.MethodGet, "/v1/sessions?limit=1&after="+page.Next, "")
		page = projector.Page{}
		must(t, json.Unmarshal([]byte(body), &page))
		for _, s := range page.Sessions {
			listed = append(listed, s.Shard+"/"+s.ID)
		}
	}
	if got := strings.Join(listed, " "); got != "east/both west/both west/s" {
		t.Errorf("the pages list %s", got)
	}
	west.call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	contains(t, east.call(http.StatusOK, http.MethodGet, "/v1/sessions/s/events", ""), `"ended"`)

	west.Kill()
	talkstick(t, "sessions", "--data", east.data).failsWith(t, 1, "shard west cannot be reached")
	contains(t, east.call(http.StatusServiceUnavailable, http.MethodGet, "/v1/sessions/s", ""), "shard west")
	contains(t, talkstick(t, "sessions", "--data", east.data, "--shard", "east").succeeds(t), "both")
}

func TestRetiredShardNoLongerHoldsUpTheOthers(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	east := c.relay("e", brisk, "--shard", "east").start()
	west := c.relay("w", unhurried, "--shard", "west", "--ports", c.ports.Range(16, 8)).start()
	west.open(patient)
	retire := func(shard string) result { return talkstick(t, "retire", shard, "--api", east.url) }
	retire("west").failsWith(t, 1, "a relay of shard west is running")
	retire("east").failsWith(t, 1, "a relay of shard east is running")
	retire("north").failsWith(t, 1, "east, west")
	must(t, west.Stop())
	talkstick(t, "sessions", "--api", east.url).failsWith(t, 1, "shard west cannot be reached")

	contains(t, retire("west").succeeds(t), "retired")
	talkstick(t, "sessions", "--api", east.url).succeeds(t)
	contains(t, talkstick(t, "handling", "--data", east.data).succeeds(t), "shard_retired", "west")
	contains(t, talkstick(t, "replay", "s", "--data", west.data).succeeds(t), "relay_stopped")
}

func TestCommandsFindTheActiveNodeInAList(t *testing.T) {
	t.Parallel()
	c, a, b := startPair(t, patient)
	down := c.ports.Address(20)
	all := down + "," + b.url + ", " + a.url
	bob := a.startHandset("bob", "--api", all)
	contains(t, talkstick(t, "handover", "--api", all).succeeds(t), "b is active")
	talkstick(t, "handover", "--api", down+","+a.url).failsWith(t, 1, "the active node is b")
	must(t, a.Stop())
	talkstick(t, "sessions", "--api", down+","+a.url).failsWith(t, 1, "no relay answers")
	if must(t, bob.Stop()); len(b.view("s").Participants) != 0 {
		t.Errorf("the handset has not left: %s", bob.Log())
	}
}

func TestShardThatWasStoppedWholeIsRestartedAndNotHandedOver(t *testing.T) {
	t.Parallel()
	_, a, b := startPair(t, patient)
	must(t, b.Stop())
	must(t, a.Stop())
	b.start()
	eventually(t, "the session is resumed", func() bool { return strings.Contains(b.replay("s"), "resume") })
	contains(t, b.replay("s"), "(restart)")
}

func TestFolderWhoseHeirNeverCameRunsAloneAsAfterACleanStop(t *testing.T) {
	t.Parallel()
	c, a, b := startPair(t, patient)
	b.Signal(syscall.SIGSTOP)
	must(t, a.Stop())
	b.Kill()
	must(t, os.Remove(filepath.Join(a.data, "shard")))
	alone := newRelay(t, "--data", a.data, "--ports", c.ports.Range(0, 8))
	alone.data = a.data
	alone.start()
	eventually(t, "the session is resumed", func() bool { return strings.Contains(alone.replay("s"), "resume") })
	contains(t, alone.replay("s"), "(restart)")
}

func TestMSRPClientsReconnectToTheSamePath(t *testing.T) {
	t.Parallel()
	_, a, b := startPair(t, `{"id": "s", "media": ["msrp", "rtp"], "timers": {"t1": "1h", "t18": "1h"}}`)
	alice, bob := a.messenger("alice"), a.messenger("bob")
	alice.takeFloor()
	alice.say("before")
	before := bob.read()
	a.Kill()
	b.await("/readyz")
	bob.connect()
	alice.connect().say("after")
	if after := bob.read(); before.body != "before" || after.body != "after" {
		t.Errorf("Bob got %q and %q", before.body, after.body)
	}
}

func TestHookClaimsAndReleases(t *testing.T) {
	t.Parallel()
	c, hook := startCluster(t, 1), filepath.Join(t.TempDir(), "hook")
	must(t, os.WriteFile(hook, []byte("#!/bin/sh\necho $1 $TALKSTICK_SHARD $TALKSTICK_NODE >>\"$0.log\"\n"), 0o700))
	a := c.relay("a", unhurried+", hook: "+hook).start()
	talkstick(t, "handover", "--data", a.data).failsWith(t, 1, "no standby is ready")
	settle(a, c.relay("b", unhurried+", hook: "+hook).launch())
	talkstick(t, "handover", "--data", a.data, "--to", "b").succeeds(t)
	calls, err := os.ReadFile(hook + ".log")
	if must(t, err); string(calls) != "claim main a\nrelease main a\nclaim main b\n" {
		t.Errorf("the hook was run as:\n%s", calls)
	}
}

func TestTwoNodesWithOneNameAreRefused(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.relay("a", brisk).start()
	talkstick(t, c.relay("a", brisk, "--log-level", "error").args...).failsWith(t, 1, "named a", "--node")
}

func TestUnfitNATSServerIsNamed(t *testing.T) {
	t.Parallel()
	for info, words := range map[string]string{
		`"version": "2.9.25", "jetstream": true`: "2.11 or later",
		`"version": "2.12.0"`:                    "has no JetStream",
	} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer listener.Close()
		go func() {
			if conn, err := listener.Accept(); err == nil {
				defer conn.Close()
				fmt.Fprintf(conn, "INFO {%s, \"max_payload\": 1024}\r\n", info)
				for lines := bufio.NewScanner(conn); lines.Scan(); {
					if lines.Text() == "PING" {
						fmt.Fprint(conn, "PONG\r\n")
					}
				}
			}
		}()
		talkstick(t, newRelay(t, "--nats", listener.Addr().String(), "--log-level", "error").args...).failsWith(t, 1, words)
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
		talkstick(t, strings.Fields(call)...).failsWith(t, 2, words)
	}
	c := startCluster(t, 1)
	r := c.relay("a", brisk).start()
	talkstick(t, c.servers[0].args...).failsWith(t, 1, "in use by another NATS server")
	talkstick(t, "nats", "--data", t.TempDir(), "--listen", c.servers[0].address).failsWith(t, 1, "address already in use")
	must(t, r.Stop())
	talkstick(t, "handover", "--data", r.data).failsWith(t, 1, "no relay is running")
	talkstick(t, "handover", "--api", startRelay(t).url).failsWith(t, 1, "without --nats")
	must(t, c.servers[0].Stop())
}

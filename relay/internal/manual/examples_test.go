package manual

import (
	"slices"
	"strings"
	"testing"
)

// example says what to do with one shell block. The commands themselves are read from the page.
type example struct {
	page   string
	begins string // the start of the block, which must be the only such one on its page

	skip    string // why it is not run
	prints  string // words that show that it has done its job
	staysUp bool   // it runs until it is interrupted, so the reader goes on once it has printed those words

	callFirst bool   // the page first asks the reader to talk in quickstart's group
	heard     string // words that the latest block that stays up prints because of this one
}

// examples lists every shell block of the manual, in the order in which the README has a newcomer read them.
var examples = []example{
	{page: "README.md", begins: "make demo", prints: "takeover"},
	{page: "README.md", begins: "make build", prints: "Ctrl+C stops the relay", staysUp: true},
	{page: "README.md", begins: "bin/talkstick why", prints: "Had the floor for", callFirst: true},
	{page: "README.md", begins: "cat > warrant.yaml", prints: "Sessions: 1.\nWarrant trial-1"},

	{page: "docs/users.md", begins: "talkstick group add", prints: "http://127.0.0.1:7700/talk/#"},
	{page: "docs/users.md", begins: "cat > crew.csv", prints: "pat"},
	{page: "docs/handset.md", begins: "talkstick handset drill --open", prints: "Joined drill", staysUp: true},
	{page: "docs/handset.md", begins: "talkstick handset drill --id alice", heard: "alice: On my way"},
	{page: "docs/handset.md", begins: "arecord", skip: "it needs a sound card"},
	{page: "docs/sip.md", begins: "cat > talkstick.yaml", prints: "relay started", staysUp: true},
	{page: "docs/sip.md", begins: "TALKSTICK_SIP_PASSWORD=pat", prints: "Joined", staysUp: true},
	{page: "docs/sip.md", begins: "TALKSTICK_SIP_PASSWORD=alice", heard: "On my way"},
	{page: "docs/sip.md", begins: "mkdir phone", skip: "it needs a sound card; package sip calls with files instead"},

	{page: "docs/operating.md", begins: "install talkstick", skip: "it installs a service on the host"},
	{page: "docs/operating.md", begins: "podman run", skip: "it needs a container runtime and the image"},
	{page: "docs/failover.md", begins: "N=1", skip: "it needs three hosts, which package cluster's tests set up"},
	{page: "docs/recovery.md", begins: "talkstick backup", prints: "sound"},
	{page: "docs/recovery.md", begins: "systemctl stop", skip: "it replaces the data of the host's service"},
	{page: "docs/performance.md", begins: "/usr/bin/time", skip: "it needs the folders that a long benchmark makes"},

	{page: "docs/disputes.md", begins: "talkstick why", prints: "Had the floor for"},
	{page: "docs/audit.md", begins: "cat > 0417.yaml", prints: "0417.zip is sound"},
	{page: "docs/audit.md", begins: "talkstick warrant add", prints: "sip:alice@talkstick"},
	{page: "docs/audit.md", begins: "talkstick witness", prints: "sound"},

	{page: "docs/api.md", begins: "api()", prints: `"server"`},
	{page: "docs/participating.md", begins: "talkstick relay", prints: "relay started", staysUp: true},
	{page: "docs/participating.md", begins: "api()", prints: "north"},

	{page: "CONTRIBUTING.md", begins: "make build", skip: "it would run this test suite from within itself"},
	{page: "docs/testing.md", begins: "go test", skip: "these are longer runs of tests that the suite has"},
}

// blockIn returns the position of the example's block on its page, or -1.
func (e example) blockIn(p page) int {
	return slices.IndexFunc(p.blocks, func(block string) bool { return strings.HasPrefix(block, e.begins) })
}

func TestEveryShellBlockIsRunOrHasAReasonNotTo(t *testing.T) {
	pages := readPages(t)
	listed := map[string]int{}
	for _, e := range examples {
		if e.blockIn(pages[e.page]) != listed[e.page] {
			t.Errorf("block %d of %s does not begin with %q; bring examples up to date",
				listed[e.page]+1, e.page, e.begins)
		}
		if e.skip+e.prints+e.heard == "" {
			t.Errorf("%q in %s needs words to look for, or a reason to skip it", e.begins, e.page)
		}
		listed[e.page]++
	}
	for name, p := range pages {
		if len(p.blocks) != listed[name] {
			t.Errorf("%s has %d shell blocks, and examples lists %d", name, len(p.blocks), listed[name])
		}
	}
}

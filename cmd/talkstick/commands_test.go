package main

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	t.Parallel()
	contains(t, talkstick(t, "--help").succeeds(t), "Example:")
	contains(t, talkstick(t, "--version").succeeds(t), "talkstick ")
	for _, command := range newParser(t.Context()).Model.Children {
		if command.Type == kong.CommandNode && !command.Hidden {
			_, example, _ := strings.Cut(talkstick(t, command.Name, "--help").succeeds(t), "Example")
			contains(t, example, "talkstick "+command.Name)
		}
	}
}

func TestWrongCallsExit2AndFailuresExit1(t *testing.T) {
	t.Parallel()
	empty := t.TempDir()
	talkstick(t).failsWith(t, 2, "--help")
	talkstick(t, "relai").failsWith(t, 2, "relay")
	talkstick(t, "relay", "--ports", "9-1").failsWith(t, 2, "--ports")
	talkstick(t, "relay", "--media", "example.com").failsWith(t, 2, "--media")
	talkstick(t, "replay", "s", "--at", "noon").failsWith(t, 2, "--at", "12.5s")
	talkstick(t, "replay", "s", "--format", "xml").failsWith(t, 2, "--format")
	talkstick(t, "sessions", "--data", empty, "--api", "http://127.0.0.1:1").failsWith(t, 2, "--data", "--api")
	talkstick(t, "sessions", "--data", empty).failsWith(t, 1, "holds no journal")
	if files := folderContents(t, empty); len(files) > 0 {
		t.Errorf("reading has made %d files", len(files))
	}
}

type replayed struct {
	State   json.RawMessage
	Entries []struct {
		Seq    int
		At     controller.Time
		Action struct{ Kind, To string }
	}
	Differences []any
}

func TestReplayIsTheSameFromEverySource(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	r.data = filepath.Join(r.data, strings.Repeat("too-long-for-a-socket-", 6))
	r.args = append(r.args, "--data", r.data)
	r.start().open(untimedSession)
	alice := r.join("s", "alice", `"nick": "Al\u001b[2Jice\u202e"`)
	bob := r.join("s", "bob", `"queuing": true`)
	alice.takeFloor()
	for seq := range uint16(3) {
		alice.speak(seq+1, bob)
	}
	bob.send(mbcp.Request{})
	bob.expect("queue_status")

	text, asJSON := r.replay("s"), r.replay("s", "--format", "json")
	contains(t, text, `taken by="Al\x1b[2Jice\u202e" -> bob`, "alice rtp seq=1..3, 3 packets",
		"G: taken, held by alice; queue: bob")
	var whole replayed
	must(t, json.Unmarshal([]byte(asJSON), &whole))
	live := r.call(http.StatusOK, http.MethodGet, "/v1/sessions/s", "")
	if string(whole.State)+"\n" != live || len(whole.Differences) > 0 {
		t.Errorf("replay gives\n%s\nand the API\n%s", whole.State, live)
	}
	if viaAPI := talkstick(t, "replay", "s", "--api", r.url).succeeds(t); viaAPI != text {
		t.Errorf("through the API:\n%s", viaAPI)
	}
	r.Kill()
	output := filepath.Join(t.TempDir(), "s.json")
	r.replay("s", "--format", "json", "-o", output)
	talkstick(t, "replay", "none", "--data", r.data, "-o", output).failsWith(t, 1, "none")
	if saved, _ := os.ReadFile(output); string(saved) != asJSON {
		t.Errorf("from the folder alone:\n%s", saved)
	}

	for _, e := range whole.Entries {
		if e.Action.To == "taken" {
			contains(t, r.replay("s", "--at", (e.At-1).String()), "G: idle\n")
			contains(t, r.replay("s", "--at", e.At.Sub(whole.Entries[0].At).String()), "G: taken, held by alice\n")
		}
	}
	talkstick(t, "replay", "s", "--data", r.data, "--at", "2001-01-01T00:00:00Z").failsWith(t, 1, "did not open until")
}

func TestDemoLeavesAJournalThatItsCommandsRead(t *testing.T) {
	t.Parallel()
	output := talkstick(t, "demo", "--data", filepath.Join(t.TempDir(), "demo")).succeeds(t)
	timeline, next, _ := strings.Cut(output, "Try next:\n")
	contains(t, timeline, "(takeover)", "revoke reason=4 -> alice", "G: idle -> taken, bob (head_of_queue)",
		"today's rules give every decision")
	contains(t, next, "sessions", "why", "--format html")
	for line := range strings.Lines(next) {
		talkstick(t, strings.Fields(line)[1:]...).succeeds(t)
	}
}

func TestJournalFileOfSeveralSessions(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	saved := func(id string) string {
		r.open(`{"id": "` + id + `"}`)
		return r.call(http.StatusOK, http.MethodGet, "/v1/sessions/"+id+"/journal", "")
	}
	north := strings.TrimSuffix(saved("north"), "\x00\x00\x00\x00")
	south := strings.TrimPrefix(saved("south"), "talkstick journal\n")
	file := fileWith(t, "both", north+south)
	contains(t, talkstick(t, "sessions", "--file", file).succeeds(t), "north", "south")
	contains(t, talkstick(t, "replay", "south", "--file", file).succeeds(t), "Session south")
	talkstick(t, "replay", "--file", file).failsWith(t, 2, "holds 2 sessions")
}

func TestSearchingSessions(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "north", "group": "sip:fire@example.com"}`)
	r.join("north", "alice", `"nick": "Engine 7"`)
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/north", "")
	r.open(`{"id": "south"}`)
	r.join("south", "bob")
	between := r.view("south").Opened.UTC()
	for want, searches := range map[string][][]string{
		"north": {
			{"--participant", "engine 7"},
			{"--group", "sip:fire@example.com"},
			{"--to", between.Add(-time.Microsecond).Format(time.RFC3339Nano)},
		},
		"south": {{"--participant", "sip:bob@example.com"}, {"--from", between.Format(time.RFC3339Nano)}},
	} {
		for _, flags := range searches {
			list := talkstick(t, append([]string{"sessions", "--data", r.data}, flags...)...).succeeds(t)
			if !strings.Contains(list, want) || strings.Count(list, "\n") != 2 {
				t.Errorf("%q should find only %s:\n%s", flags, want, list)
			}
		}
	}
}

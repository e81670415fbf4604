package main

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"
)

// startGroupCall has Alice hold the floor of the session "s" of a group, whose id is not its URI's user part.
func startGroupCall(t *testing.T) *testRelay {
	r := startRelay(t)
	r.call(http.StatusCreated, http.MethodPost, "/v1/groups", `{"id": "brigade", "uri": "sip:fire@example.com"}`)
	r.open(`{"id": "s", "group": "sip:fire@example.com", "timers": {"t1": "1 h", "t2": "1 h"}}`)
	r.join("s", "bob")
	r.join("s", "alice").takeFloor()
	return r
}

func TestEveryTimeThatIsPrintedIsTakenBack(t *testing.T) {
	t.Parallel()
	r := startGroupCall(t)
	printedTime := regexp.MustCompile(`\d{4}-\d\d-\d\d[T ][\d:.]+ ?(Z|UTC|[-+]\d\d:\d\d)`)
	days := map[string]bool{}
	for _, command := range []string{"sessions", "why s alice", "replay s"} {
		printed := r.command(append(strings.Fields(command), "--zone", "Pacific/Kiritimati")...).succeeds(t)
		at := printedTime.FindString(printed)
		contains(t, at, "+14:00")
		days[at[:len("2026-12-19")]] = true
		// Without quotes, and in another zone.
		pasted := append(strings.Fields(at), "--zone", "America/Adak")
		why := r.command(append([]string{"why", "fire", "alice", "--at"}, pasted...)...)
		contains(t, why.succeeds(t), "Has the floor")
		contains(t, r.command(append([]string{"replay", "fire", "--at"}, pasted...)...).succeeds(t), "Session s")
		contains(t, r.command("sessions", "--from", at, "--to", at).succeeds(t), "sip:fire@example.com")
	}
	if len(days) > 1 {
		t.Errorf("one call is on the days %v", days)
	}
	r.command("why", "s", "bob", "--at", "03/04/2026").failsWith(t, 2, "3 April or on 4 March?")
	contains(t, r.call(http.StatusOK, http.MethodGet, "/v1/sessions?zone=+01:00", ""), `"id":"s"`)
	r.command("sessions", "--from", "2026-10-25 02:30", "--zone", "Europe/Oslo").failsWith(t, 2, "came twice")
	const skipped = "/v1/sessions/fire/why?participant=bob&at=2026-03-29+02:30&zone=Europe/Oslo"
	contains(t, r.call(http.StatusBadRequest, http.MethodGet, skipped, ""), "skipped")
}

func TestTimesAndDurationsNeedNoQuotes(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]string{
		"yesterday 14:02 fire":                  "yesterday 14:02",
		"2026-12-19 2:02 pm Europe/Oslo fire":   "2026-12-19 2:02 pm Europe/Oslo",
		"2026-12-19 14:02:11.200 -05:00 --zone": "2026-12-19 14:02:11.200 -05:00",
		"19 Dec 2026, 14:02:11 UTC bob":         "19 Dec 2026, 14:02:11 UTC",
		"2 days vera":                           "2 days",
		"1 h 0 min 5 s s":                       "1 h 0 min 5 s",
		"t2=60 s fire":                          "t2=60 s",
		// What follows these is an argument.
		"0 s": "0", "t4=0 s": "t4=0", "30s 5": "30s", "14:02 s": "14:02", "14:02 may": "14:02", "14:02 CET": "14:02",
	} {
		if got, err := popWords(kong.Scan(strings.Fields(typed)...), "time"); got != want || err != nil {
			t.Errorf("%q gives %q, %v; want %q", typed, got, err, want)
		}
	}
}

func TestAZoneThatIsNotUnderstoodIsNotSilentlyUTC(t *testing.T) {
	t.Parallel()
	for tz, want := range map[string]bool{"CET-1": true, "Europe/Olso": true, "UTC+1": true, "": false, "UTC0": false} {
		if isIgnored(tz, time.UTC) != want || isIgnored(tz, time.FixedZone("Europe/Oslo", 3600)) {
			t.Errorf("for TZ=%s, want %v", tz, want)
		}
	}
}

func TestASessionDoesNotHideAGroupSilently(t *testing.T) {
	t.Parallel()
	r := startGroupCall(t)
	open := []string{"handset", "brigade", "--open", "--id", "zoe", "--for", "1", "ms", "--api", r.url}
	contains(t, r.command(open...).stderr, "apart from that group's calls", "give sip:fire@example.com", "Joined")
	const warning = "For the group brigade, give sip:fire@example.com."
	contains(t, r.command("why", "brigade", "alice").stderr, warning)
	contains(t, r.command("end", "brigade").stderr, warning)
	if got := r.floor("s"); got != "taken alice" {
		t.Errorf("the group's session is %s", got)
	}
	r.open(`{"id": "north", "group": "sip:ems@north.example"}`)
	r.open(`{"id": "south", "group": "sip:ems@south.example"}`)
	r.command("end", "ems").failsWith(t, 1, "do you mean sip:ems@north.example or sip:ems@south.example?")
}

func TestAGroupStandsForItsSessionLiveAndStopped(t *testing.T) {
	t.Parallel()
	r := startGroupCall(t)
	contains(t, r.call(http.StatusOK, http.MethodGet, "/v1/sessions/brigade/timeline?from=0s", ""), `"id":"s"`)
	contains(t, r.call(http.StatusOK, http.MethodGet, "/v1/sessions?group=brigade", ""), `"id":"s"`)
	contains(t, r.command("why", "brigade", "alice").succeeds(t), "in session s")
	r.command("end", "fier").failsWith(t, 1, "did you mean sip:fire@example.com?")
	contains(t, r.command("end", "fire").succeeds(t), "Session s has ended")
	contains(t, r.command("end", "fire").succeeds(t), "no session on")
	r.command("erase", "fire", "--reference", "r").failsWith(t, 2, "which of its sessions")
	contains(t, r.command("hold", "add", "h", "--session", "brigade").succeeds(t), "every session of the group")
	contains(t, r.command("hold", "add", "typo", "--target", "sip:alcie@example.com").stderr, "sip:alice@example.com?")
	must(t, r.Stop())

	contains(t, r.command("sessions", "--group", "brigade").succeeds(t), "sip:fire@example.com")
	contains(t, r.command("what-if", "brigade", "--timer", "t2=60", "s").succeeds(t), "session s")
	r.command("what-if", "s", "--timer", "t1=1s,t2=60").failsWith(t, 2, "t2 needs a length with its unit")
	contains(t, r.command("sessions", "--zone", "-05:00").succeeds(t), "-05:00")
	dir := t.TempDir()
	warrant := fileWith(t, "w.yaml", "reference: r\nauthority: a\nrequested_by: b\ntarget: sip:alice@example.org\n"+
		"from: 2026-12-01 00:00 Europe/Oslo\nto: 2026-12-02 00:00 +01:00\n")
	contains(t, r.command("export", "--warrant", warrant, "-o", filepath.Join(dir, "w.zip")).stderr,
		"matches no user", "Did you mean sip:alice@example.com?")

	page := filepath.Join(dir, "out.HTML")
	r.replay("brigade", "-o", page)
	written, err := os.ReadFile(page)
	must(t, err)
	contains(t, string(written), "<script")
	contains(t, r.command("replay", "s", "-o", page, "--format", "json").stderr, "though it ends in .html")
	r.command("replay", "s", "-o", filepath.Join(dir, "out.mp3")).failsWith(t, 2, "no format gives .mp3")
}

package main

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestUsersAndGroupsByCommandAndThroughABackup(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	run := func(line string) string { return r.command(strings.Fields(line)...).succeeds(t) }
	run("group add fire --record --set timers.t2=60s")
	run("user add sip:vera@example.com --role dispatcher --nick \x1b[2JVera --password x")
	run("group join fire vera --max-priority 3")
	r.command("group", "join", "fire", "vrea").failsWith(t, 1, "did you mean vera?")
	contains(t, run("group list --format json"), `"t2":"1m0s"`, `"max_priority":3`, `"record":true`)
	contains(t, run("user invite vera"), r.url+"/talk/#")
	token := strings.TrimSpace(run("user token vera"))

	roster := filepath.Join(t.TempDir(), "crew.csv")
	must(t, os.WriteFile(roster, []byte("Crew\nURI;Groups\npat@example.com;Fire\n"), 0o600))
	contains(t, run("user import --dry-run "+roster), "joins fire", "Nothing was changed")
	contains(t, run("user import "+roster), "Added or changed: 1")
	r.open(untimedSession)
	contains(t, run("end s"), "has ended")

	backup := filepath.Join(t.TempDir(), "backup")
	r.command("backup", "-o", backup).succeeds(t)
	restored := startRelay(t, "--data", backup)
	restored.data = backup
	contains(t, restored.command("user", "list").succeeds(t), `\x1b[2JVera`, "sip:pat@example.com")
	if status, answer := restored.callAs(token, http.MethodGet, "/v1/sessions", ""); status != http.StatusOK {
		t.Errorf("Vera's token gives %d %s", status, answer)
	}
}

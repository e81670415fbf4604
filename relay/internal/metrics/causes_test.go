package metrics

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

// Each rule of the controller has a transcript, so a cause that is added there shows here.
func TestEveryCauseOfTheControllerStartsAtZero(t *testing.T) {
	const transcripts = "floor/testdata/*.txt"
	series := scrape(t, New())
	for _, source := range []struct{ files, line, series string }{
		{transcripts, `deny .*-> .*\((\w+)\)`, "denials_total cause="},
		{transcripts, `G: \w+ -> pending_revoke.*\((\w+)\)`, "revocations_total cause="},
		{transcripts, `rtp dropped \((\w+)\)`, "packets_dropped_total cause="},
		{"participating/testdata/*.txt", `rtp dropped \((\w+)\)`, "packets_dropped_total cause="},
		{"mbcp/errors.go", `Error = "(\w+)"`, "packets_dropped_total cause=malformed_rtcp_"},
	} {
		causes := findIn(t, source.files, regexp.MustCompile(source.line))
		if len(causes) == 0 {
			t.Errorf("nothing in %s matches %s", source.files, source.line)
		}
		for cause, file := range causes {
			if value, exists := series[source.series+cause]; !exists || value != 0 {
				t.Errorf("%s%s does not start at zero, though %s has it; list it in causes.go",
					source.series, cause, file)
			}
		}
	}
}

// findIn returns what a pattern captures in files of the controller, each with a file that has it.
func findIn(t *testing.T, glob string, pattern *regexp.Regexp) map[string]string {
	files, err := filepath.Glob("../../../controller/" + glob)
	if err != nil {
		t.Fatal(err)
	}
	found := map[string]string{}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range pattern.FindAllSubmatch(text, -1) {
			found[string(match[1])] = file
		}
	}
	return found
}

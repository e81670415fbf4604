package controller_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	namedTranscript = regexp.MustCompile("`(\\w+)/([\\w/]+\\.txt)`")
	namedTest       = regexp.MustCompile("`(Test\\w+)`")
	clauseRow       = regexp.MustCompile(`^\| (6\.[0-9xX.]+) \|`)
	rulingRow       = regexp.MustCompile(`^\| (\d+) \|`)
	itemRow         = regexp.MustCompile(`^\| (008|009|010|014|025) O \|`) // those whose transcripts name them
)

// TestConformancePageNamesRealTests also checks that a transcript has a heading for the clause or ruling that cites it.
func TestConformancePageNamesRealTests(t *testing.T) {
	page, err := os.ReadFile("../docs/conformance.md")
	if err != nil {
		t.Fatal(err)
	}
	tests := testSources(t)
	rulings := 0
	for row := range strings.Lines(string(page)) {
		subject := ""
		if clause := clauseRow.FindStringSubmatch(row); clause != nil {
			subject = regexp.QuoteMeta(clause[1])
		} else if item := itemRow.FindStringSubmatch(row); item != nil {
			subject = "S-" + item[1]
		} else if ruling := rulingRow.FindStringSubmatch(row); ruling != nil {
			subject = `[Rr]ulings? (\d+(,| and) )*` + ruling[1]
			rulings++
		}
		if subject != "" && !namedTranscript.MatchString(row) {
			t.Errorf("no transcript is named in %s", row)
		}
		heading := regexp.MustCompile(`(?m)^== .*` + subject + `\b`)
		for _, name := range namedTranscript.FindAllStringSubmatch(row, -1) {
			text, err := os.ReadFile(filepath.Join(name[1], "testdata", name[2]))
			if err != nil || !heading.Match(text) {
				t.Errorf("%s is missing, or has no heading for %.20s", name[0], row)
			}
		}
		for _, name := range namedTest.FindAllStringSubmatch(row, -1) {
			if !strings.Contains(tests, "\nfunc "+name[1]+"(") {
				t.Errorf("there is no %s", name[1])
			}
		}
	}
	if rulings == 0 {
		t.Error("the page lists no rulings")
	}
}

// testSources returns the text of all the module's tests.
func testSources(t *testing.T) string {
	var all strings.Builder
	err := filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") {
			return err
		}
		text, err := os.ReadFile(path)
		all.Write(text)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all.String()
}

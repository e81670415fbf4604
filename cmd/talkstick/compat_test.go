package main

// The tests in compat*_test.go pin the names that the last release gave its users. Each compares what the
// program has today with a listing in testdata/released: a name may be added, but none may go missing.

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay"
)

var renewListings = flag.Bool("renew", false, "add today's names to the listings in testdata/released")

const releasedFolder = "testdata/released"

func readListing(t *testing.T, name string) []string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(releasedFolder, name))
	must(t, err)
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
}

// keepsListing fails for each line of a listing that is not among today's. With -renew it then lists today's.
func keepsListing(t *testing.T, name string, today []string) {
	t.Helper()
	released := readListing(t, name)
	if len(released) == 0 && !*renewListings {
		t.Errorf("%s is empty", name)
	}
	for _, line := range released {
		if !slices.Contains(today, line) {
			t.Errorf("%s: %q was released, and is gone", name, line)
		}
	}
	if *renewListings && !t.Failed() {
		lines := slices.Compact(slices.Sorted(slices.Values(today)))
		must(t, os.WriteFile(filepath.Join(releasedFolder, name), []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	}
}

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	t.Parallel()
	keepsListing(t, "commands.txt", commandForms("talkstick", newParser(t.Context()).Model.Node))
}

// commandForms lists every way to write a command, its arguments and its flags, and those of its subcommands.
func commandForms(command string, node *kong.Node) []string {
	forms := []string{command}
	for i, argument := range node.Positional {
		forms = append(forms, fmt.Sprintf("%s <%d:%s>", command, i+1, argument.Name))
	}
	for _, f := range slices.Concat(node.AllFlags(false)...) {
		for _, form := range flagForms(f) {
			forms = append(forms, command+" "+form)
		}
	}
	for _, child := range node.Children {
		for _, name := range append([]string{child.Name}, child.Aliases...) {
			forms = append(forms, commandForms(command+" "+name, child)...)
		}
	}
	return forms
}

func flagForms(f *kong.Flag) []string {
	value := " VALUE"
	if f.IsBool() {
		value = ""
	}
	forms := []string{"--" + f.Name + value}
	for _, alias := range f.Aliases {
		forms = append(forms, "--"+alias+value)
	}
	if f.Short != 0 {
		forms = append(forms, fmt.Sprintf("-%c for --%s", f.Short, f.Name))
	}
	if f.Tag.Negatable != "" {
		forms = append(forms, "--no-"+f.Name)
	}
	if f.IsSlice() {
		forms = append(forms, "--"+f.Name+" repeated")
	}
	if f.Enum != "" {
		for _, choice := range f.EnumSlice() {
			forms = append(forms, "--"+f.Name+"="+choice)
		}
	}
	return forms
}

// The program reads or sets a variable by a string that is just its name, which no help text or message is.
func TestReleasedEnvironmentVariablesRemain(t *testing.T) {
	t.Parallel()
	variable := regexp.MustCompile(`^"(TALKSTICK_[A-Z_]+|NO_COLOR)=?"$`)
	var names []string
	visit := func(path string, _ fs.DirEntry, err error) error {
		if filepath.Base(path) == "relaytest" { // which sets variables as any user would
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(source) {
			if literal, ok := node.(*ast.BasicLit); ok && variable.MatchString(literal.Value) {
				names = append(names, strings.Trim(literal.Value, `"=`))
			}
		}
		return nil
	}
	// The demo and the benchmarks are left out: they set variables as any user would.
	for _, folder := range []string{".", "../internal/archive", "../../relay"} {
		must(t, filepath.WalkDir(folder, visit))
	}
	keepsListing(t, "environment.txt", names)
}

func TestReleasedSettingsKeysRemain(t *testing.T) {
	t.Parallel()
	path := filepath.Join(releasedFolder, "settings.yaml")
	must(t, relay.Check(relay.Options{Config: path}))

	// That shows something only as long as an unknown key is refused.
	file, err := os.ReadFile(path)
	must(t, err)
	renamed := filepath.Join(t.TempDir(), "settings.yaml")
	must(t, os.WriteFile(renamed, []byte(strings.Replace(string(file), "ring_time:", "ringing:", 1)), 0o600))
	contains(t, fmt.Sprint(relay.Check(relay.Options{Config: renamed})), "ringing")
}

func TestReleasedWarrantKeysRemain(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile(filepath.Join(releasedFolder, "warrant.yaml"))
	must(t, err)
	got, err := audit.ParseWarrant(file)
	must(t, err)
	want := audit.Warrant{
		Reference: "2026-0417", Authority: "District court", RequestedBy: "Unit 4", Target: "sip:alice@example.com",
		From:    controller.TimeOf(time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC)),
		To:      controller.TimeOf(time.Date(2026, 12, 2, 0, 0, 0, 0, time.UTC)),
		Content: true,
	}
	if got != want {
		t.Errorf("want %+v, got %+v", want, got)
	}
}

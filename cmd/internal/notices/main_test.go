package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

// moduleWith returns a module of which only the package a/b is linked in. Each file holds its own name.
func moduleWith(t *testing.T, names ...string) *component {
	files := fstest.MapFS{"a/b/b.go": {}}
	for _, name := range names {
		files[name] = &fstest.MapFile{Data: []byte("text of " + name + "\n")}
	}
	root := t.TempDir()
	if err := os.CopyFS(root, files); err != nil {
		t.Fatal(err)
	}
	return &component{name: "example.com/m v1.0.0", root: root, packages: []string{filepath.Join(root, "a", "b")}}
}

func TestNoticesAreThoseOfTheLinkedPackagesAndOfTheFoldersAbove(t *testing.T) {
	wanted := []string{"LICENSE.md", "NOTICE", "a/LICENCE-MIT", "a/b/COPYING"}
	text, err := moduleWith(t, append(wanted, "unlinked/LICENSE", "a/license.go", "README.md")...).notices()
	if err != nil {
		t.Fatal(err)
	}
	var want strings.Builder
	for _, name := range wanted {
		want.WriteString("\n\n======== example.com/m v1.0.0: " + name + "\n\ntext of " + name + "\n")
	}
	if string(text) != want.String() {
		t.Errorf("the notices are:%s", text)
	}
}

func TestAModuleWithoutALicenceOfItsOwnIsRefused(t *testing.T) {
	_, err := moduleWith(t, "NOTICE", "a/LICENSE").notices()
	if err == nil || !strings.Contains(err.Error(), "example.com/m v1.0.0 has no licence") {
		t.Errorf("the error is %v", err)
	}
}

func TestEveryModuleInTalkstickHasALicence(t *testing.T) {
	components, err := linkedInto("../../talkstick", "linux-amd64")
	if err != nil {
		t.Fatal(err)
	}
	var names string
	for _, c := range components[1:] { // a distribution may keep Go's own elsewhere
		names += c.name + "\n"
		if _, err := c.notices(); err != nil {
			t.Error(err)
		}
	}
	if !strings.Contains(names, "bbolt") || strings.Contains(names, "chromedp") {
		t.Errorf("the modules should be the program's, and not its tests':\n%s", names)
	}
}

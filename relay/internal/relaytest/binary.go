package relaytest

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Binary returns the path of a talkstick built from this checkout. It has the race detector if the test has.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := buildOnce()
	Must(t, err)
	return path
}

var buildOnce = sync.OnceValues(build)

// build keeps the binary in bin/test, where the tests of every package share it: go build links it only if it is stale.
func build() (string, error) {
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("find the module: %w", err)
	}
	root := filepath.Dir(strings.TrimSpace(string(goMod)))
	if err := dependOnSources(root); err != nil {
		return "", err
	}
	path := filepath.Join(root, "bin", "test", "talkstick")
	args := []string{"build", "-buildvcs=false"}
	if hasRaceDetector() {
		path += "-race"
		args = append(args, "-race")
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	lock, err := os.Create(path + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := lockFile(lock); err != nil {
		return "", err
	}
	cmd := exec.Command("go", append(args, "-o", path, "./cmd/talkstick")...)
	cmd.Dir = root
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build talkstick: %w\n%s", err, output)
	}
	return path, nil
}

// dependOnSources lists the binary's source folders. go test notes that, and so does not reuse a cached result
// after a change to code that the test runs without importing it.
func dependOnSources(root string) error {
	for _, folder := range []string{"controller", "journal", "projector", "relay", "cmd"} {
		err := filepath.WalkDir(filepath.Join(root, folder), func(_ string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Name() == "testdata" {
				return fs.SkipDir
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func hasRaceDetector() bool {
	info, known := debug.ReadBuildInfo()
	return known && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

package bolt

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"syscall"
	"testing"
)

const tracedFolder = "TALKSTICK_TEST_TRACED"

// A commit syncs twice: its pages, and then the meta page that points to them. strace fails one of the two.
func TestCommitIsRepeatedSafelyAfterAFailedSync(t *testing.T) {
	t.Parallel()
	if dir := os.Getenv(tracedFolder); dir != "" {
		runtime.LockOSThread() // strace counts each thread's calls
		s := open(t, dir)
		if err := write(s, "s", 1, false); !errors.Is(err, syscall.EIO) {
			t.Fatalf("the commit gives %v", err)
		}
		if last, err := count(s, "s", 1); last != 1 || err != nil {
			t.Fatalf("a commit that failed is readable: %d, %v", last, err)
		}
		must(t, write(s, "s", 1, false))
		s.crash()
		return
	}
	if _, err := exec.LookPath("strace"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("strace is not installed")
	}
	for failing := 1; failing <= 2; failing++ {
		dir := t.TempDir()
		s := open(t, dir)
		must(t, errors.Join(write(s, "s", 1, false), s.Close()))
		trace := filepath.Join(t.TempDir(), "trace")
		cmd := exec.Command("strace", "-f", "-qq", "-s0", "-o", trace, "-e", "signal=none",
			"-e", "trace=pwrite64,fsync,fdatasync",
			"-e", fmt.Sprint("inject=fdatasync:error=EIO:when=", failing), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), tracedFolder+"="+dir, "GORACE=atexit_sleep_ms=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		calls, err := os.ReadFile(trace)
		must(t, err)
		metaFirst := fmt.Sprintf(`INJECTED\)\n.*pwrite64\(.*, (0|%d)\).*\n.* fsync\(.*= 0\n`, os.Getpagesize())
		if !regexp.MustCompile(metaFirst).Match(calls) {
			t.Errorf("a page was written before the meta page was known to be on disk:\n%s", calls)
		}
		s = open(t, dir)
		if last, err := count(s, "s", 1); last != 2 || err != nil {
			t.Errorf("after the repeat there are %d entries: %v", last, err)
		}
		must(t, errors.Join(checkPages(s.log.file, true), s.Close()))
	}
}

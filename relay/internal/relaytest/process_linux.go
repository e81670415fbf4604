package relaytest

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

func diesWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

const inNamespaceVariable = "RELAYTEST_IN_NAMESPACE"

// InOwnNamespace reports whether the calling test is in a new namespace, of a kind such as syscall.CLONE_NEWNET.
// If not, it runs that test again in one, to its end, and the caller has only to return.
//
// Without the right to make one the test is skipped, except as root in CI.
func InOwnNamespace(t testing.TB, kind uintptr) bool {
	t.Helper()
	if os.Getenv(inNamespaceVariable) != "" {
		return true
	}
	Binary(t) // built here, where there may be a network to fetch modules from
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", "-test.run=^"+t.Name()+"$")
	_, isBenchmark := t.(*testing.B)
	if isBenchmark {
		length := flag.Lookup("test.benchtime").Value.String()
		cmd.Args = append(cmd.Args, "-test.bench=^"+t.Name()+"$", "-test.benchtime="+length)
	}
	cmd.Env = append(os.Environ(), inNamespaceVariable+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: kind}
	output, err := cmd.CombinedOutput()
	switch {
	case errors.Is(err, syscall.EPERM) && inCI() && os.Geteuid() == 0:
		t.Fatal("root may not make a namespace here, and CI skips nothing; give the job CAP_SYS_ADMIN")
	case errors.Is(err, syscall.EPERM):
		t.Skip("namespaces need root with CAP_SYS_ADMIN")
	case err != nil:
		t.Fatalf("%v:\n%s", err, output)
	case isBenchmark:
		fmt.Printf("%s", output)
		t.SkipNow() // or a result would be reported for this process too
	}
	return false
}

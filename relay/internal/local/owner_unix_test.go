//go:build unix

package local

import (
	"os"
	"syscall"
	"testing"
)

func TestRootsFileGoesToTheFoldersOwner(t *testing.T) {
	const owner = 12345
	dir := t.TempDir()
	if err := os.Chown(dir, owner, owner); err != nil {
		t.Skip("it needs root")
	}
	f, err := os.CreateTemp(dir, "")
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	err = GiveToOwner(f)
	if info, _ := f.Stat(); err != nil || info.Sys().(*syscall.Stat_t).Uid != owner {
		t.Errorf("it is still root's: %v", err)
	}
}

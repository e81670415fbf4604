//go:build unix

package screen

import (
	"os"

	"golang.org/x/sys/unix"
)

// openTTY returns the process's terminal, which stdin and stdout need not be, as they may carry voice.
// A background job has none to use: it would be stopped for touching it.
func openTTY() *os.File {
	tty, err := os.OpenFile("/dev/tty", os.O_RDWR, 0)
	if err != nil {
		return nil
	}
	own, _ := unix.Getpgid(0) // it cannot fail for this process
	if foreground, err := unix.IoctlGetInt(int(tty.Fd()), unix.TIOCGPGRP); err != nil || foreground != own {
		tty.Close()
		return nil
	}
	return tty
}

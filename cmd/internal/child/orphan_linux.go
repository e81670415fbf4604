package child

import "syscall"

// diesWithParent keeps a demo that is killed from leaving a relay behind.
func diesWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

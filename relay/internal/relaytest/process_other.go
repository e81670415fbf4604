//go:build !linux

package relaytest

import "syscall"

func diesWithParent() *syscall.SysProcAttr { return nil }

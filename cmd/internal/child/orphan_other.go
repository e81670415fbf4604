//go:build !linux

package child

import "syscall"

// diesWithParent has no counterpart here, so only an orderly exit stops the children.
func diesWithParent() *syscall.SysProcAttr { return nil }

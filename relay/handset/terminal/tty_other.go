//go:build !unix

package terminal

import "os"

// openTTY finds no terminal here, so the handset runs from its options alone.
func openTTY() *os.File { return nil }

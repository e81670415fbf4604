//go:build !unix

package screen

import "os"

// openTTY finds no terminal here, so the handset runs from its options alone.
func openTTY() *os.File { return nil }

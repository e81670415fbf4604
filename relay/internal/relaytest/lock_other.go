//go:build !unix

package relaytest

import (
	"errors"
	"os"
)

func lockFile(*os.File) error { return errors.New("tests that run the binary need a Unix system") }

//go:build !unix

package keyring

import (
	"io/fs"
	"os"
)

func copyAccess(*os.File, fs.FileInfo) error { return nil }

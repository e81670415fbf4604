//go:build !unix

package local

import "os"

// GiveToOwner has nothing to do where files inherit their folder's rights.
func GiveToOwner(*os.File) error { return nil }

package relay

import (
	"path/filepath"
	"slices"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/local"
)

// IsDataFile reports whether path names one of the files that a relay keeps in a data folder,
// such as its journal or its signing key. The file need not exist yet, but the folder must hold a journal.
func IsDataFile(path string) bool {
	names := append(bolt.FileNames(), keyring.FileName, keyring.PointerName,
		local.OperatorToken, local.AuditorToken, local.SigningKey, local.PendingHandling, local.Membership)
	return slices.Contains(names, filepath.Base(path)) && bolt.Exists(filepath.Dir(path))
}

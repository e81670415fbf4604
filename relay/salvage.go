package relay

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/local"
)

// Salvage is bolt.Salvage for a whole data folder. The new folder belongs to no shard: its journal
// may lack what the other nodes hold, and must not pass for theirs.
func Salvage(ctx context.Context, from, to string) (*bolt.Salvaged, error) {
	result, err := bolt.Salvage(ctx, from, to)
	if err != nil {
		return nil, err
	}
	if err := local.WriteSecret(filepath.Join(to, local.CopyMarker), ""); err != nil {
		return nil, err
	}
	for _, name := range []string{local.SigningKey, local.PendingHandling, local.OperatorToken, local.AuditorToken} {
		secret, err := readSoundSecret(from, name)
		if err != nil {
			result.Losses = append(result.Losses, fmt.Sprintf("%s is left behind: %v", name, err))
			continue
		}
		if secret == "" {
			continue
		}
		if err := local.WriteSecret(filepath.Join(to, name), secret); err != nil {
			return nil, err
		}
	}
	name, keyFile, err := keyring.ForFolder(from).FileForCopy(from)
	if err != nil {
		result.Losses = append(result.Losses, fmt.Sprintf("the encryption key is left behind: %v", err))
		return result, nil
	}
	if name == "" {
		return result, nil
	}
	return result, local.WriteSecret(filepath.Join(to, name), strings.TrimSpace(string(keyFile)))
}

// readSoundSecret returns "" for a file that is not there.
func readSoundSecret(dir, name string) (string, error) {
	content, err := os.ReadFile(filepath.Join(dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	secret := strings.TrimSpace(string(content))
	if name == local.SigningKey {
		_, err = notary.ParseKey(secret)
	}
	return secret, err
}

package compliance

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/atomicfile"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/local"
)

func (s *Service) keyFile() string { return filepath.Join(s.Dir, local.SigningKey) }

func (s *Service) loadKey() error {
	kept, err := os.ReadFile(s.keyFile())
	secret := strings.TrimSpace(string(kept))
	if errors.Is(err, fs.ErrNotExist) {
		if s.Offline {
			return nil // a journal can be checked without it
		}
		secret, err = local.Secret(s.Dir, local.SigningKey, notary.NewSecret)
	}
	if err != nil {
		return err
	}
	key, err := notary.ParseKey(secret)
	if err != nil {
		return fmt.Errorf("%s: %w; restore it, or remove it to have a new one made", s.keyFile(), err)
	}
	s.key.Store(&key)
	return nil
}

func (s *Service) signingKey() (notary.Key, error) {
	if key := s.key.Load(); key != nil {
		return *key, nil
	}
	const advice = "restore it, or start a relay on the folder to have a new one made"
	return notary.Key{}, fmt.Errorf("%s is missing; %s", s.keyFile(), advice)
}

// Keys is the answer of GET /v1/key.
type Keys struct {
	Key     string   `json:"key"`     // this node's own
	Signers []string `json:"signers"` // all that have signed for its journal, the present one last
}

// Keys returns the public keys.
func (s *Service) Keys() (Keys, error) {
	key, err := s.signingKey()
	if err != nil {
		return Keys{}, err
	}
	ring, err := notary.LoadRing(s.Store)
	if err != nil {
		return Keys{}, err
	}
	return Keys{key.Public(), append([]string{}, ring.Signers()...)}, nil
}

// ringChanges adds signed notes to the key ring: the stream in which keys vouch for each other.
func ringChanges(notes ...string) (changes []journal.Change) {
	for _, signed := range notes {
		changes = append(changes, journal.Change{Stream: notary.KeysStream, Data: []byte(signed)})
	}
	return changes
}

// introduceKey tells the journal which key signs from now on.
func (a *Active) introduceKey() error {
	key := a.notary.Key
	ring, err := notary.LoadRing(a.Store)
	if err != nil {
		return err
	}
	if ring.Signer() == key.Public() {
		return nil
	}
	own, err := key.Endorse(ring, key.Public(), a.now())
	if err != nil {
		return err
	}
	return a.write(ringChanges(own))
}

// RotateKey replaces this node's key by a new one. Every proof still holds
// under both, but the old cannot sign in the name of the new.
func (s *Service) RotateKey(ctx context.Context, caller Caller) error {
	return s.update(ctx, func(a *Active) error { return a.rotateKey(caller) })
}

func (a *Active) rotateKey(caller Caller) error {
	secret := notary.NewSecret()
	next, err := notary.ParseKey(secret)
	if err != nil {
		return err
	}
	ring, err := notary.LoadRing(a.Store)
	if err != nil {
		return err
	}
	old := a.notary.Key
	endorsement, err := old.Endorse(ring, next.Public(), a.now())
	if err != nil {
		return err
	}
	retirement, err := next.Retire(old.Public(), a.now())
	if err != nil {
		return err
	}
	path, err := a.realKeyFile()
	if err != nil {
		return err
	}
	// The new key is on disk before the journal tells of it, and takes the old one's place only after that.
	if err := local.WriteSecret(path+nextKeySuffix, secret); err != nil {
		return err
	}
	a.introduced = false // so that the next update finishes this if it fails
	handling := Handling{Action: "key_rotated", Caller: caller, Detail: next.Public()}
	if err := a.record(handling, ringChanges(endorsement, retirement)...); err != nil {
		return err
	}
	return a.introduce()
}

// nextKeySuffix names the file of a key that is about to replace the present one.
const nextKeySuffix = ".next"

// realKeyFile follows a link, since the key may be kept on another volume.
func (s *Service) realKeyFile() (string, error) { return filepath.EvalSymlinks(s.keyFile()) }

// finishRotation puts a new key in the old one's place if the journal says that it is, and otherwise discards it.
func (a *Active) finishRotation() error {
	path, err := a.realKeyFile()
	var secret []byte
	if err == nil {
		secret, err = os.ReadFile(path + nextKeySuffix)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := a.write(nil); err != nil { // the rotation's write may still be on its way
		return err
	}
	ring, err := notary.LoadRing(a.Store)
	if err != nil {
		return err
	}
	next, err := notary.ParseKey(strings.TrimSpace(string(secret)))
	if err != nil || !slices.Contains(ring.Heirs(a.notary.Key.Public()), next.Public()) {
		return os.Remove(path + nextKeySuffix)
	}
	if err := atomicfile.Rename(path+nextKeySuffix, path); err != nil {
		return err
	}
	a.key.Store(&next)
	a.notary.Key = next
	return nil
}

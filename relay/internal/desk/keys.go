package desk

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/local"
)

func (d *Desk) keyFile() string { return filepath.Join(d.Dir, local.SigningKey) }

func (d *Desk) loadKey() error {
	var secret string
	kept, err := os.ReadFile(d.keyFile())
	switch {
	case errors.Is(err, fs.ErrNotExist) && d.Offline:
		return nil // a journal can be checked without it
	case errors.Is(err, fs.ErrNotExist):
		secret, err = local.Secret(d.Dir, local.SigningKey, notary.NewSecret)
	default:
		secret = strings.TrimSpace(string(kept))
	}
	if err != nil {
		return err
	}
	key, err := notary.ParseKey(secret)
	if err != nil {
		return fmt.Errorf("%s: %w; restore it, or remove it to have a new one made", d.keyFile(), err)
	}
	d.key.Store(&key)
	return nil
}

func (d *Desk) signingKey() (notary.Key, error) {
	if key := d.key.Load(); key != nil {
		return *key, nil
	}
	return notary.Key{}, fmt.Errorf("%s is missing; restore it, or start a relay on the folder to have a new one made", d.keyFile())
}

// Keys is the answer of GET /v1/key.
type Keys struct {
	Key     string   `json:"key"`     // this node's own
	Signers []string `json:"signers"` // all that have signed for its journal, the present one last
}

// Keys returns the public keys.
func (d *Desk) Keys() (Keys, error) {
	key, err := d.signingKey()
	if err != nil {
		return Keys{}, err
	}
	ring, err := notary.LoadRing(d.Store)
	return Keys{key.Public(), append([]string{}, ring.Signers()...)}, err
}

func ringChanges(notes ...string) (changes []journal.Change) {
	for _, signed := range notes {
		changes = append(changes, journal.Change{Stream: notary.KeysStream, Data: []byte(signed)})
	}
	return changes
}

// introduceKey tells the journal which key signs from now on.
func (t *Term) introduceKey() error {
	key := t.notary.Key
	ring, err := notary.LoadRing(t.Store)
	if err != nil || ring.Signer() == key.Public() {
		return err
	}
	own, err := key.Endorse(ring, key.Public(), t.now())
	if err != nil {
		return err
	}
	return t.write(ringChanges(own))
}

// Rotate replaces this node's key by a new one. Every proof still holds under both, but the old cannot sign in the name of the new.
func (d *Desk) Rotate(ctx context.Context, via string) error {
	return d.active(ctx, func(t *Term) error {
		secret, old := notary.NewSecret(), t.notary.Key
		next, err := notary.ParseKey(secret)
		ring, ringErr := notary.LoadRing(t.Store)
		forward, forwardErr := old.Endorse(ring, next.Public(), t.now())
		back, backErr := next.Retire(old.Public(), t.now())
		if err = errors.Join(err, ringErr, forwardErr, backErr); err != nil {
			return err
		}
		// In this order, a crash leaves a key in the file that the journal knows.
		if err := t.record(Handling{Action: "key_rotated", Via: via, Detail: next.Public()}, ringChanges(forward, back)...); err != nil {
			return err
		}
		path, err := filepath.EvalSymlinks(d.keyFile()) // it may be kept on another volume
		if err == nil {
			err = local.WriteSecret(path, secret)
		}
		if err != nil {
			return err
		}
		d.key.Store(&next)
		t.notary.Key, t.begun = next, false
		return t.introduceKey()
	})
}

// introduction is how a standby asks to have its key linked with the active relay's. Private keys never travel.
type introduction struct {
	Node         string   `json:"node"`
	Key          string   `json:"key"`
	Endorsements []string `json:"endorsements"` // of itself, and of the active relay's
}

// Introduction returns what to send the active relay, or nil while there is no need.
func (d *Desk) Introduction() []byte {
	key := d.key.Load()
	ring, err := notary.LoadRing(d.Store)
	if err != nil || ring.Signer() == "" || ring.Links(ring.Signer(), key.Public()) {
		return nil
	}
	own, _ := key.Endorse(ring, key.Public(), d.now()) // keys are valid text
	theirs, _ := key.Endorse(ring, ring.Signer(), d.now())
	data, _ := json.Marshal(introduction{d.Node, key.Public(), []string{own, theirs}})
	return data
}

// Link vouches for a standby's key. Whoever can ask could also take over, so this adds no power; it leaves a trace.
func (d *Desk) Link(ctx context.Context, request []byte) error {
	var asked introduction
	if err := json.Unmarshal(request, &asked); err != nil || len(asked.Endorsements) != 2 {
		return errors.New("it is no introduction")
	}
	return d.active(ctx, func(t *Term) error {
		key := t.notary.Key
		ring, err := notary.LoadRing(t.Store)
		if err != nil || ring.Links(key.Public(), asked.Key) {
			return err
		}
		if ring.Retired(asked.Key) {
			return errors.New("its key has been retired")
		}
		offered, err := notary.ParseRing(asked.Endorsements)
		if err != nil || !slices.Equal(offered.Reach(asked.Key), []string{asked.Key, key.Public()}) || offered[1].Of != key.Public() {
			return errors.New("it does not vouch for this relay's key")
		}
		ours, err := key.Endorse(ring, asked.Key, t.now())
		if err != nil {
			return err
		}
		return t.record(Handling{Action: "key_linked", Via: fmt.Sprintf("node %.64s", asked.Node), Detail: asked.Key}, ringChanges(ours, offered[1].Note)...)
	})
}

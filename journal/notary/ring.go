package notary

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const (
	endorsementTitle = "talkstick key"
	retired          = "retired"
)

// Endorse returns a note by which k vouches for a key, as of the ring that k knows.
// One for k itself says that k signs from now on.
func (k Key) Endorse(known Ring, public string, now controller.Time) (string, error) {
	return k.Sign(fmt.Sprintf("%s\n%s\n%v\n%d\n", endorsementTitle, public, now, len(known)))
}

// Retire returns a note by which k vouches for a key's checkpoints, but does not let it speak for k.
func (k Key) Retire(public string, now controller.Time) (string, error) {
	return k.Sign(fmt.Sprintf("%s\n%s\n%v\n%s\n", endorsementTitle, public, now, retired))
}

// Endorsement is a note whose signature holds.
type Endorsement struct {
	By, Of string
	Note   string

	turn int // orders them without relying on clocks; -1 for a retirement
}

// Ring is the history of a journal's keys. Trust passes along its endorsements, so that a key
// which was handed out once still serves after a rotation, or a takeover by another node.
type Ring []Endorsement

// ParseRing checks endorsements, each of which must be by a key that one of them is of.
func ParseRing(notes []string) (Ring, error) {
	ring, keys := make(Ring, len(notes)), make([]string, len(notes))
	for i, signed := range notes {
		lines := strings.Split(unsigned(signed), "\n")
		if len(lines) != 5 || lines[0] != endorsementTitle {
			return nil, fmt.Errorf("endorsement %d is of no key", i+1)
		}
		turn, err := strconv.Atoi(lines[3])
		if err != nil {
			turn = -1
		}
		ring[i] = Endorsement{Of: lines[1], Note: signed, turn: turn}
		keys[i] = lines[1]
	}
	all, err := NewTrust(keys...)
	if err != nil {
		return ring, err
	}
	for i := range ring {
		_, ring[i].By, err = all.Open(ring[i].Note)
		if err != nil {
			return ring, fmt.Errorf("endorsement %d: %w", i+1, err)
		}
	}
	return ring, nil
}

// LoadRing reads a journal's ring, which is empty until something has been signed.
func LoadRing(src journal.Source) (Ring, error) {
	var notes []string
	err := journal.Read(journal.OrEmpty(src), KeysStream, 1, func(e *journal.Entry) error {
		notes = append(notes, string(e.Data))
		return nil
	})
	if err != nil {
		return nil, err
	}
	ring, err := ParseRing(notes)
	if err != nil {
		return nil, fmt.Errorf("%w: %s: %w", journal.ErrDamaged, KeysStream, err)
	}
	return ring, nil
}

// Signers lists the keys that have signed for the journal, each once, with the present one last.
func (r Ring) Signers() (keys []string) {
	for _, e := range r {
		if e.By == e.Of {
			keys = append(slices.DeleteFunc(keys, func(key string) bool { return key == e.Of }), e.Of)
		}
	}
	return keys
}

// Signer returns the key that signs at present, or "".
func (r Ring) Signer() string {
	for _, e := range slices.Backward(r) {
		if e.By == e.Of {
			return e.Of
		}
	}
	return ""
}

// Reach returns the given keys, and all whose checkpoints they vouch for, directly or through others.
func (r Ring) Reach(keys ...string) []string {
	reached := slices.Clone(keys)
	for i := 0; i < len(reached); i++ {
		for _, e := range r {
			if e.By == reached[i] && !slices.Contains(reached, e.Of) {
				reached = append(reached, e.Of)
			}
		}
	}
	return reached
}

// Heirs returns the given keys, and all that may sign a bundle in their name. That passes only
// along endorsements in the order that they were made, so none leads back to a key that was retired.
func (r Ring) Heirs(keys ...string) []string {
	since := map[string]int{}
	for _, key := range keys {
		since[key] = 0
	}
	for grown := true; grown; {
		grown = false
		for _, e := range r {
			from, trusted := since[e.By]
			if had, known := since[e.Of]; trusted && e.turn >= from && (!known || e.turn < had) {
				since[e.Of] = e.turn
				grown = true
			}
		}
	}
	return slices.Sorted(maps.Keys(since))
}

// Links reports whether each of two keys may sign in the other's name.
func (r Ring) Links(a, b string) bool {
	return slices.Contains(r.Heirs(a), b) && slices.Contains(r.Heirs(b), a)
}

// Retired reports whether a key has been replaced by a rotation.
func (r Ring) Retired(key string) bool {
	return slices.ContainsFunc(r, func(e Endorsement) bool { return e.Of == key && e.turn < 0 })
}

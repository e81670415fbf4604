package journal

import (
	"encoding/binary"
	"fmt"
)

// Farewells has an entry for each handover, in the last batch of the relay that gave up its role.
// It says for every live session that no entry was lost, and holds the index of that batch,
// because it says nothing of a journal that has gone on since.
const Farewells Stream = "shard/farewells"

// Farewell returns the data of such an entry.
func Farewell(index uint64) []byte { return binary.AppendUvarint(nil, index) }

// LastFarewell returns the index of the last batch with a farewell, or 0.
func LastFarewell(store Store) (index uint64, err error) {
	err = ReadLast(store, Farewells, func(e *Entry) error {
		var size int
		if index, size = binary.Uvarint(e.Data); size <= 0 {
			return fmt.Errorf("%w: farewell %d names no batch", ErrDamaged, e.Seq)
		}
		return nil
	})
	return index, err
}

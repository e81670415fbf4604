package journal

import (
	"encoding/binary"
	"fmt"
)

// Farewells is the stream of handover markers. A relay that gives up its role in good order writes one in
// its last batch, to tell its successor that no live session has lost an entry. The marker holds the index
// of that batch, because it is void once the journal has gone on beyond it.
const Farewells Stream = "shard/farewells"

// Farewell returns the data of the handover marker for the batch with that index.
func Farewell(index uint64) []byte { return binary.AppendUvarint(nil, index) }

// LastFarewell returns the index of the last batch with a handover marker, or 0.
func LastFarewell(store Store) (index uint64, err error) {
	err = ReadLast(store, Farewells, func(e *Entry) error {
		var size int
		index, size = binary.Uvarint(e.Data)
		if size <= 0 {
			return fmt.Errorf("%w: farewell %d names no batch", ErrDamaged, e.Seq)
		}
		return nil
	})
	return index, err
}

package journal

import (
	"errors"
	"math"

	"github.com/talkstick/talkstick/controller"
)

// Extent is a run of a stream's entries. The zero value is none.
type Extent struct {
	First uint64          `json:"first"`
	Last  uint64          `json:"last"`
	From  controller.Time `json:"from"` // the time of the first
	To    controller.Time `json:"to"`   // and of the last
}

// Locator is a Source that can do Locate with fewer round trips.
type Locator interface {
	// Locate returns errors.ErrUnsupported if it cannot after all.
	Locate(stream Stream, before controller.Time) (Extent, error)
}

var errLocated = errors.New("the segment is found")

// Locate returns the last segment of a stream that begins before a time. It searches by halves, so it reads a few
// dozen segments however long the stream is, and decodes none of their entries.
func Locate(src Source, stream Stream, before controller.Time) (found Extent, err error) {
	if locator, ok := src.(Locator); ok {
		if found, err := locator.Locate(stream, before); !errors.Is(err, errors.ErrUnsupported) {
			return found, err
		}
	}
	beyond := uint64(math.MaxInt64) // an entry past that segment
	for found.Last < beyond-1 {
		probe := min(2*found.Last+1, (found.Last+beyond)/2)
		scanned := false // the source cannot seek, as a file cannot, so one pass is the best there is
		err := src.Segments(stream, probe, func(s *Segment) error {
			if s.Count == 0 {
				return nil
			}
			if s.From >= before {
				return errLocated
			}
			found = Extent{First: s.First, Last: s.Next() - 1, From: s.From, To: s.To}
			scanned = scanned || found.Last < probe
			if scanned {
				return nil
			}
			return errLocated
		})
		if err != nil && !errors.Is(err, errLocated) {
			return Extent{}, err
		}
		if scanned {
			break
		}
		if found.Last < probe {
			beyond = probe
		}
	}
	return found, nil
}

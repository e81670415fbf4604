package sim

import (
	"bytes"
	"fmt"
)

// privacy searches each datagram's bytes. A handset's id is part of its URI and its nickname.
type privacy struct{ indifferent }

func (privacy) property() string { return "privacy holds" }

func (privacy) sent(d *departure) error {
	for _, h := range d.to.handsets {
		if h.spec.Privacy && h != d.to && bytes.Contains(d.bytes, []byte(h.spec.ID)) {
			return fmt.Errorf("%s is told of %s in %q", d.to.spec.ID, h.spec.ID, d.bytes)
		}
	}
	return nil
}

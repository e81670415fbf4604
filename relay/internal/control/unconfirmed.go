package control

import (
	"errors"
	"fmt"
)

// ErrUnconfirmed says that a call was carried out, but was not seen to become durable in time. It takes
// effect unless the relay stops first, and nobody may be told so yet. It is an ErrUnavailable.
var ErrUnconfirmed = fmt.Errorf(
	"%w: the journal has not confirmed the call, which may yet take effect; repeat it", ErrUnavailable)

// Decided reports whether a call that returned err has changed the live sessions and the streams, durably
// or not. A caller that keeps a copy of that state has to follow suit.
func Decided(err error) bool { return err == nil || errors.Is(err, ErrUnconfirmed) }

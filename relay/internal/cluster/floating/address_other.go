//go:build !linux

package floating

import (
	"errors"
	"net/netip"
)

var errNeedsLinux = errors.New("only Linux can claim one; use a hook instead")

type address struct{ ip netip.Addr }

func locate(netip.Addr, string) (address, error) { return address{}, errNeedsLinux }

func (address) interfaceName() string { return "" }

func (address) add() error      { return errNeedsLinux }
func (address) announce() error { return errNeedsLinux }
func (address) remove()         {}

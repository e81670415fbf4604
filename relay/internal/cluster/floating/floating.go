// Package floating moves a shard's address to the host of its active relay.
//
// The address is added with a short lifetime, and refreshed only under the relay's lease. So the kernel takes it from
// a relay that is dead, frozen or cut off, and no other host has to. A hook can move it by other means, such as
// a cloud's API.
//
// Start with Config.Claim. address_linux.go has the netlink calls and the announcements.
package floating

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"sync"
	"time"
)

const (
	// The kernel takes the address away by itself once a dead or frozen relay has not kept it fresh.
	lifetime     = 2 * time.Second
	refreshEvery = 250 * time.Millisecond
	// The address is announced at each refresh while the last holder may still answer for it, and then now and again.
	announceFor   = 2 * lifetime
	announceEvery = 10 * time.Second

	hookTimeout = 30 * time.Second
)

// Config says what to claim. With neither addresses nor a hook, there is nothing to do.
type Config struct {
	Addresses []netip.Addr
	Interface string // by default, the one whose network holds the address
	Hook      string // a program, run with "claim" or "release"
	Env       []string
	Logger    *slog.Logger
}

// Check finds what would keep a claim from working, so that it does not wait for a takeover to show.
func (c *Config) Check() error {
	if c.Hook != "" {
		if _, err := exec.LookPath(c.Hook); err != nil {
			return fmt.Errorf("the hook: %w", err)
		}
	}
	_, err := c.resolve()
	return err
}

// Interfaces names the interface that each address would go on.
func (c *Config) Interfaces() (names []string, err error) {
	addresses, err := c.resolve()
	for _, a := range addresses {
		names = append(names, a.interfaceName())
	}
	return names, err
}

func (c *Config) resolve() (addresses []address, err error) {
	for _, ip := range c.Addresses {
		a, err := locate(ip, c.Interface)
		if err != nil {
			return nil, fmt.Errorf("the floating address %v: %w", ip, err)
		}
		addresses = append(addresses, a)
	}
	return addresses, nil
}

// Holder holds the addresses for one epoch.
type Holder struct {
	config    *Config
	addresses []address
	quit      chan struct{}
	refresher sync.WaitGroup
}

// Claim takes the addresses, and keeps them fresh at the times when leased returns true.
func (c *Config) Claim(leased func() bool) (*Holder, error) {
	addresses, err := c.resolve()
	if err != nil {
		return nil, err
	}
	if err := c.runHook("claim"); err != nil {
		return nil, err
	}
	h := &Holder{config: c, addresses: addresses, quit: make(chan struct{})}
	if !leased() { // the hook may have taken long
		h.Release(func() {})
		return nil, errNoLease
	}
	if err := h.refresh(true); err != nil {
		h.Release(func() {})
		return nil, err
	}
	if len(addresses) > 0 {
		h.refresher.Go(func() { h.keepFresh(leased) })
	}
	return h, nil
}

var errNoLease = errors.New("the lease ran out while the address was being claimed")

func (h *Holder) refresh(announce bool) error {
	for _, a := range h.addresses {
		err := a.add()
		if err == nil && announce {
			err = a.announce()
		}
		if err != nil {
			return fmt.Errorf("the floating address %v: %w", a.ip, err)
		}
	}
	return nil
}

func (h *Holder) keepFresh(leased func() bool) {
	tick := time.NewTicker(refreshEvery)
	defer tick.Stop()
	claimed := time.Now()
	announced := claimed
	failing := false
	for {
		select {
		case <-h.quit:
			return
		case <-tick.C:
		}
		if !leased() {
			continue
		}
		announce := time.Since(claimed) < announceFor || time.Since(announced) > announceEvery
		if announce {
			announced = time.Now()
		}
		err := h.refresh(announce)
		if err != nil && !failing {
			h.config.Logger.Error("the floating address cannot be kept", "error", err)
		}
		failing = err != nil
	}
}

// Release gives up the addresses, calls freePorts, and then runs the hook. In that order a
// successor on this very host, which waits for the ports, does not have its address taken away.
func (h *Holder) Release(freePorts func()) {
	close(h.quit)
	h.refresher.Wait()
	for _, a := range h.addresses {
		a.remove()
	}
	freePorts()
	if err := h.config.runHook("release"); err != nil {
		h.config.Logger.Error("the address was not released", "error", err)
	}
}

func (c *Config) runHook(verb string) error {
	if c.Hook == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), hookTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, c.Hook, verb)
	cmd.Env = append(os.Environ(), c.Env...)
	cmd.WaitDelay = 100 * time.Millisecond // a hook may leave a child behind that holds its output open
	if output, err := cmd.CombinedOutput(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return fmt.Errorf("%s %s: %w: %.200q", c.Hook, verb, err, bytes.TrimSpace(output))
	}
	return nil
}

// Package local is what a relay keeps in its data folder besides the journal: its secrets, and
// a socket through which commands read a journal that the relay has locked.
//
// Only the folder's owner can read a secret or reach the socket. A secret's file is there whole, or not at all.
//
// Start with Token and Listen.
package local

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
)

const socketName = "relay.sock"

// Listen opens the folder's socket to the folder's owner. The caller holds the journal's lock,
// so a socket that is there already was left by a relay that died.
func Listen(dir string) (listener net.Listener, err error) {
	path := filepath.Join(dir, socketName)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	err = withShortPath(dir, func(short string) error {
		unix, err := net.ListenUnix("unix", &net.UnixAddr{Name: short, Net: "unix"})
		if err != nil {
			return err
		}
		unix.SetUnlinkOnClose(false) // the short path may be gone by then
		listener = socket{unix, path}
		return os.Chmod(path, 0o600)
	})
	return listener, err
}

type socket struct {
	net.Listener
	path string
}

func (s socket) Close() error {
	_ = os.Remove(s.path) // the next relay would, anyway
	return s.Listener.Close()
}

// Dial connects to the relay that is running on a folder.
func Dial(ctx context.Context, dir string) (conn net.Conn, err error) {
	err = withShortPath(dir, func(short string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", short)
		return err
	})
	return conn, err
}

// withShortPath reaches the socket through a link where its path would not fit in a socket address.
func withShortPath(dir string, use func(path string) error) error {
	const longestSocketPath = 100
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if path := filepath.Join(dir, socketName); len(path) <= longestSocketPath {
		return use(path)
	}
	scratch, err := os.MkdirTemp("/tmp", "talkstick") // TMPDIR may be long too
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch) //nolint:errcheck // it holds one link
	if err := os.Symlink(dir, filepath.Join(scratch, "data")); err != nil {
		return err
	}
	return use(filepath.Join(scratch, "data", socketName))
}

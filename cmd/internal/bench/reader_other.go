//go:build !linux

package bench

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// reader holds the buffers for reading any number of sockets.
type reader struct {
	datagram [2048]byte
	stamp    stamp
}

// drain visits each datagram that waits on a socket, with the time of its arrival.
func (r *reader) drain(s *Socket, visit func(datagram []byte, arrived time.Time)) {
	for {
		n, _, _, _, err := unix.Recvmsg(s.fd, r.datagram[:], r.stamp.bytes(), unix.MSG_DONTWAIT)
		if err == nil {
			visit(r.datagram[:n], r.stamp.time())
		} else if !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

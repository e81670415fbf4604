package bench

import (
	"fmt"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Socket is a simulated handset's one UDP port. The kernel stamps each datagram as it arrives,
// so the generator can read at leisure: it stays out of Go's poller, is woken by nothing,
// and leaves the processor to the relay that it measures.
type Socket struct {
	fd      int
	Address netip.AddrPort
	srtp    *protection // nil in the clear
}

// Listen opens a socket on a free port.
func Listen(ip netip.Addr) (*Socket, error) {
	family := unix.AF_INET6
	if ip.Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err != nil {
		return nil, fmt.Errorf("a socket for each handset: %w", err)
	}
	unix.CloseOnExec(fd)
	s := &Socket{fd: fd}
	if err := s.bind(ip); err != nil {
		s.Close()
		return nil, fmt.Errorf("listening on %v: %w", ip, err)
	}
	return s, nil
}

// Elsewhere stands for a handset on another host, which can be joined but not read from here.
func Elsewhere(address netip.AddrPort) *Socket { return &Socket{fd: -1, Address: address} }

func (s *Socket) bind(ip netip.Addr) error {
	if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMP, 1); err != nil {
		return err
	}
	if err := unix.Bind(s.fd, sockaddr(netip.AddrPortFrom(ip, 0))); err != nil {
		return err
	}
	bound, err := unix.Getsockname(s.fd)
	switch bound := bound.(type) {
	case *unix.SockaddrInet4:
		s.Address = netip.AddrPortFrom(ip, uint16(bound.Port))
	case *unix.SockaddrInet6:
		s.Address = netip.AddrPortFrom(ip, uint16(bound.Port))
	}
	return err
}

func sockaddr(address netip.AddrPort) unix.Sockaddr {
	if address.Addr().Is4() {
		return &unix.SockaddrInet4{Port: int(address.Port()), Addr: address.Addr().As4()}
	}
	return &unix.SockaddrInet6{Port: int(address.Port()), Addr: address.Addr().As16()}
}

// Close frees the port.
func (s *Socket) Close() { _ = unix.Close(s.fd) }

func (s *Socket) send(to unix.Sockaddr, datagram []byte) error {
	return unix.Sendto(s.fd, datagram, 0, to)
}

// await returns once a datagram waits, or the time is up.
func (s *Socket) await(limit time.Duration) {
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, int(limit.Milliseconds())+1)
}

// stamp is room for the control message that tells when a datagram arrived.
type stamp [8]uint64 // aligned for a cmsghdr

func (s *stamp) bytes() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(s)), unsafe.Sizeof(*s)) }

func (s *stamp) time() time.Time {
	return time.Unix((*unix.Timeval)(unsafe.Pointer(&s.bytes()[unix.CmsgLen(0)])).Unix())
}

// sleepUntil is finer than time.Sleep, which rounds up to a millisecond.
func sleepUntil(t time.Time) {
	for wait := time.Until(t); wait > 0; wait = time.Until(t) {
		_, _ = unix.Select(0, nil, nil, nil, new(unix.NsecToTimeval(wait.Nanoseconds())))
	}
}

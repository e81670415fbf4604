package udp

import (
	"encoding/binary"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The calls are made here because x/net's ReadBatch allocates an address for every datagram.

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// sockaddr holds a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (s *sockaddr) set(address netip.AddrPort) (size uint32) {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s[2:], address.Port())
	if address.Addr().Is4() {
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET)
		*(*[4]byte)(s[4:]) = address.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(s[:], unix.AF_INET6)
	*(*[16]byte)(s[8:]) = address.Addr().As16()
	return unix.SizeofSockaddrInet6
}

func (s *sockaddr) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(s[2:])
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(s[4:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(s[8:])), port)
}

const batchLength = 64

// vector is the memory of one batched call.
type vector struct {
	headers [batchLength]mmsghdr
	buffers [batchLength]unix.Iovec
	names   [batchLength]sockaddr
}

// point makes the i-th header refer to those bytes, and to the i-th address.
func (v *vector) point(i int, bytes []byte, nameSize uint32) {
	v.buffers[i].Base = unsafe.SliceData(bytes)
	v.buffers[i].SetLen(len(bytes))
	v.headers[i].Msghdr = unix.Msghdr{Name: &v.names[i][0], Namelen: nameSize, Iov: &v.buffers[i], Iovlen: 1}
}

// try runs sendmmsg or recvmmsg on the headers from one index to another, without waiting. It is a raw call,
// or Go would give this thread's processor away in the middle of each long send, at the cost of two wake-ups.
func (v *vector) try(trap uintptr, fd, from, to int) (int, unix.Errno) {
	first := unsafe.Pointer(&v.headers[from])
	n, _, errno := unix.RawSyscall6(trap, uintptr(fd), uintptr(first), uintptr(to-from), unix.MSG_DONTWAIT, 0, 0)
	return int(n), errno
}

// sendWaiting is sendmmsg that waits for room, up to the socket's timeout.
func (v *vector) sendWaiting(fd, from, to int) (int, unix.Errno) {
	first := unsafe.Pointer(&v.headers[from])
	n, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(fd), uintptr(first), uintptr(to-from), 0, 0, 0)
	return int(n), errno
}

// pollEvents returns the events that an epoll has now.
func pollEvents(epoll int, events []unix.EpollEvent) []unix.EpollEvent {
	first := unsafe.Pointer(&events[0])
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(first), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return nil
	}
	return events[:n]
}

func isReadable(fd int) bool {
	n, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
	return n > 0
}

// arrivalStamp is the control message that SO_TIMESTAMPNS adds to a datagram.
type arrivalStamp struct {
	unix.Cmsghdr
	at unix.Timespec
}

type inbox struct {
	vector
	space     [batchLength][MaxDatagram]byte
	stamps    [batchLength]arrivalStamp
	datagrams [batchLength]Datagram
}

func newInbox() *inbox {
	in := new(inbox)
	for i := range batchLength {
		in.reset(i)
	}
	return in
}

// reset undoes what the kernel writes into a header.
func (in *inbox) reset(i int) {
	in.point(i, in.space[i][:], unix.SizeofSockaddrInet6)
	in.headers[i].Control = (*byte)(unsafe.Pointer(&in.stamps[i]))
	in.headers[i].SetControllen(int(unsafe.Sizeof(in.stamps[i])))
}

// read returns one batch of what waits on a socket. It is valid until the next read.
func (in *inbox) read(fd int, port uint16) []Datagram {
	n, errno := in.try(unix.SYS_RECVMMSG, fd, 0, batchLength)
	if errno != 0 {
		return nil
	}
	now := time.Now().UnixNano()
	for i := range n {
		h := &in.headers[i]
		in.datagrams[i] = Datagram{
			Port:      port,
			From:      in.names[i].get(),
			Bytes:     in.space[i][:h.length],
			Truncated: h.Flags&unix.MSG_TRUNC != 0,
		}
		if h.Controllen > 0 {
			in.datagrams[i].Waited = time.Duration(max(now-in.arrivedAt(i), 0))
		}
		in.reset(i)
	}
	return in.datagrams[:n]
}

// arrivedAt returns when the kernel got the i-th datagram of the last read, in nanoseconds by the system's clock.
func (in *inbox) arrivedAt(i int) int64 { return in.stamps[i].at.Nano() }

// outbox gathers consecutive datagrams from one socket into one call.
type outbox struct {
	vector
	fd, length int
	failed     int
}

func (o *outbox) add(fd int, to netip.AddrPort, datagram []byte) {
	if fd != o.fd || o.length == batchLength {
		o.send()
	}
	nameSize := o.names[o.length].set(to)
	o.point(o.length, datagram, nameSize)
	o.fd = fd
	o.length++
}

func (o *outbox) send() {
	for next := 0; next < o.length; {
		n, errno := o.try(unix.SYS_SENDMMSG, o.fd, next, o.length)
		if errno == unix.EAGAIN {
			n, errno = o.sendWaiting(o.fd, next, o.length)
		}
		switch errno {
		case 0:
			next += n
		case unix.EINTR:
		case unix.EAGAIN: // the link is full, and waiting again for each would stall every session
			o.failed += o.length - next
			next = o.length
		default: // the call stops at a bad address; the others still get theirs
			o.failed++
			next++
		}
	}
	o.length = 0
}

func (o *outbox) flush() (failed int) {
	o.send()
	failed = o.failed
	o.failed = 0
	return failed
}

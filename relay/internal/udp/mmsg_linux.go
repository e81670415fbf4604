package udp

import (
	"encoding/binary"
	"net/netip"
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

// call runs sendmmsg or recvmmsg on the headers from one index to another.
func (v *vector) call(trap uintptr, fd, from, to, flags int) (int, unix.Errno) {
	first := unsafe.Pointer(&v.headers[from])
	n, _, errno := unix.Syscall6(trap, uintptr(fd), uintptr(first), uintptr(to-from), uintptr(flags), 0, 0)
	return int(n), errno
}

type inbox struct {
	vector
	space     [batchLength][MaxDatagram]byte
	datagrams [batchLength]Datagram
}

func newInbox() *inbox {
	in := new(inbox)
	for i := range batchLength {
		in.point(i, in.space[i][:], unix.SizeofSockaddrInet6)
	}
	return in
}

// drain reads what waits on a socket, up to a bound, so that a flood on one port starves no other.
func (in *inbox) drain(fd int, port uint16, handle func([]Datagram)) {
	const mostBatches = 8
	for range mostBatches {
		n, errno := in.call(unix.SYS_RECVMMSG, fd, 0, batchLength, unix.MSG_DONTWAIT)
		if errno != 0 {
			return
		}
		for i := range n {
			h := &in.headers[i]
			in.datagrams[i] = Datagram{
				Port:      port,
				From:      in.names[i].get(),
				Bytes:     in.space[i][:h.length],
				Truncated: h.Flags&unix.MSG_TRUNC != 0,
			}
			h.Namelen = unix.SizeofSockaddrInet6
		}
		handle(in.datagrams[:n])
		if n < batchLength {
			return
		}
	}
}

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
		switch n, errno := o.call(unix.SYS_SENDMMSG, o.fd, next, o.length, 0); errno {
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

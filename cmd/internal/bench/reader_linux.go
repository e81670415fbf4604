package bench

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const readAtOnce = 32

// reader holds the buffers for reading any number of sockets. A call for each datagram
// would cost the generator nearly as much as the relay spends on sending it.
type reader struct {
	headers [readAtOnce]struct { // the kernel's mmsghdr
		unix.Msghdr
		length uint32
	}
	buffers   [readAtOnce]unix.Iovec
	stamps    [readAtOnce]stamp
	datagrams [readAtOnce][1024]byte
}

// drain visits each datagram that waits on a socket, with the time of its arrival.
func (r *reader) drain(s *Socket, visit func(datagram []byte, arrived time.Time)) {
	for {
		for i := range r.headers {
			r.buffers[i].Base = &r.datagrams[i][0]
			r.buffers[i].SetLen(len(r.datagrams[i]))
			r.headers[i].Msghdr = unix.Msghdr{Iov: &r.buffers[i], Iovlen: 1, Control: &r.stamps[i].bytes()[0]}
			r.headers[i].SetControllen(len(r.stamps[i].bytes()))
		}
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd),
			uintptr(unsafe.Pointer(&r.headers)), readAtOnce, unix.MSG_DONTWAIT, 0, 0)
		if errno != 0 {
			return
		}
		for i := range n {
			visit(r.datagrams[i][:r.headers[i].length], r.stamps[i].time())
		}
		if n < readAtOnce {
			return
		}
	}
}

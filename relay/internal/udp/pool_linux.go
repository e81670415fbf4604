package udp

import (
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// linuxPool serves all its sockets from one loop over epoll. They stay out of Go's own poller,
// which would wake a goroutine for each, and so could deliver a Release before the RTP sent ahead of it.
type linuxPool struct {
	Config
	sockets     []int // -1 where the family is not served
	epoll, quit int
	floorEpoll  int // has only the second port of each pair
	reader      sync.WaitGroup
	sender      *sender
}

// quitIndex marks the event that ends the loop.
const quitIndex = -1

// Listen binds every port of the pool, or none.
func Listen(config Config) (Sockets, error) {
	p := &linuxPool{
		Config:     config,
		sockets:    slices.Repeat([]int{-1}, config.size()),
		epoll:      -1,
		quit:       -1,
		floorEpoll: -1,
		sender:     newSender(),
	}
	if err := p.open(); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *linuxPool) open() (err error) {
	p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	p.floorEpoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	p.quit, err = unix.Eventfd(0, unix.EFD_CLOEXEC)
	if err != nil {
		return err
	}
	if err := watch(p.epoll, p.quit, quitIndex); err != nil {
		return err
	}
	return p.bindAll(p.bind)
}

func isFloorSocket(index int) bool { return index/socketsPerPort%2 == 1 }

func watch(epoll, fd, index int) error {
	return unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(index)})
}

func (p *linuxPool) bind(index int, local netip.AddrPort) error {
	family, address := socketAddress(local)
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	p.sockets[index] = fd
	if err := p.setOptions(fd, family); err != nil {
		return err
	}
	if err := unix.Bind(fd, address); err != nil {
		return err
	}
	if isFloorSocket(index) {
		if err := watch(p.floorEpoll, fd, index); err != nil {
			return err
		}
	}
	return watch(p.epoll, fd, index)
}

func socketAddress(local netip.AddrPort) (family int, address unix.Sockaddr) {
	if local.Addr().Is4() {
		return unix.AF_INET, &unix.SockaddrInet4{Port: int(local.Port()), Addr: local.Addr().As4()}
	}
	return unix.AF_INET6, &unix.SockaddrInet6{Port: int(local.Port()), Addr: local.Addr().As16()}
}

func (p *linuxPool) setOptions(fd, family int) error {
	growBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF)
	growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)
	// A large fan-out may wait a moment for the link, but a dead link must not stop the relay.
	if err := unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &unix.Timeval{Usec: 5000}); err != nil {
		return err
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1); err != nil {
		return err
	}
	if family == unix.AF_INET {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, p.DSCP<<2)
	}
	if err := unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1); err != nil {
		return err
	}
	return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, p.DSCP<<2)
}

// growBuffer goes past the system's limit if the process may, and otherwise up to it.
func growBuffer(fd, privileged, plain int) {
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, privileged, socketBuffer); err != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, socketBuffer)
	}
}

func (p *linuxPool) Serve(handle Handler) { p.reader.Go(newReader(p, handle).run) }

func (p *linuxPool) Send(port uint16, to netip.AddrPort, datagram []byte) {
	p.sender.queue = append(p.sender.queue, queued{p.sockets[p.index(port, to.Addr())], to, datagram})
}

func (p *linuxPool) SendNow(port uint16, to netip.AddrPort, datagram []byte) error {
	_, address := socketAddress(to)
	return unix.Sendto(p.sockets[p.index(port, to.Addr())], datagram, 0, address)
}

func (p *linuxPool) Flush() int { return p.sender.flush() }

func (p *linuxPool) Close() {
	if p.quit >= 0 {
		_, _ = unix.Write(p.quit, []byte{1, 0, 0, 0, 0, 0, 0, 1}) // any count but zero, in either byte order
	}
	p.reader.Wait()
	p.sender.close()
	for _, fd := range append(p.sockets, p.epoll, p.floorEpoll, p.quit) {
		if fd >= 0 {
			_ = unix.Close(fd)
		}
	}
}

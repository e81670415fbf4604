package udp

import (
	"errors"
	"net"
	"net/netip"
	"sync"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

type portablePool struct {
	Config
	sockets []*net.UDPConn
	readers sync.WaitGroup
	failed  int
}

// ListenPortable is Listen on systems other than Linux. It is built everywhere, so that it is tested everywhere.
func ListenPortable(config Config) (Sockets, error) {
	p := &portablePool{Config: config, sockets: make([]*net.UDPConn, config.size())}
	err := p.bindAll(func(index int, local netip.AddrPort) (err error) {
		p.sockets[index], err = p.bind(local)
		return err
	})
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *portablePool) bind(local netip.AddrPort) (*net.UDPConn, error) {
	network := "udp4"
	if local.Addr().Is6() {
		network = "udp6"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(local))
	if err != nil {
		return nil, err
	}
	// The relay works without any of these.
	_ = conn.SetReadBuffer(socketBuffer)
	_ = conn.SetWriteBuffer(socketBuffer)
	if local.Addr().Is6() {
		_ = ipv6.NewConn(conn).SetTrafficClass(p.DSCP << 2)
	} else {
		_ = ipv4.NewConn(conn).SetTOS(p.DSCP << 2)
	}
	return conn, nil
}

func (p *portablePool) Serve(handle Handler) {
	for index, conn := range p.sockets {
		if conn != nil {
			p.readers.Go(func() { read(conn, p.port(index), handle) })
		}
	}
}

func read(conn *net.UDPConn, port uint16, handle Handler) {
	buffer := make([]byte, MaxDatagram+1)
	one := make([]Datagram, 1)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			one[0] = Datagram{Port: port, From: from, Bytes: buffer[:n], Truncated: n > MaxDatagram}
			handle(one)
		}
	}
}

func (p *portablePool) Send(port uint16, to netip.AddrPort, datagram []byte) {
	if err := p.SendNow(port, to, datagram); err != nil {
		p.failed++
	}
}

func (p *portablePool) SendNow(port uint16, to netip.AddrPort, datagram []byte) error {
	conn := p.sockets[p.index(port, to.Addr())]
	if conn == nil {
		return net.ErrClosed
	}
	_, err := conn.WriteToUDPAddrPort(datagram, to)
	return err
}

func (p *portablePool) Flush() (failed int) {
	failed = p.failed
	p.failed = 0
	return failed
}

func (p *portablePool) Close() {
	for _, conn := range p.sockets {
		if conn != nil {
			conn.Close()
		}
	}
	p.readers.Wait()
}

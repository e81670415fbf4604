package udp

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"
)

var loopback = netip.MustParseAddr("127.0.0.1")

type poolTest func(pool Pool, config Config, peer *net.UDPConn)

// eachKind runs a test on the system's own pool, and on the portable one.
func eachKind(t *testing.T, test func(t *testing.T, pool Pool, config Config, peer *net.UDPConn)) {
	for name, listen := range map[string]func(Config) (Sockets, error){"native": Listen, "portable": ListenPortable} {
		t.Run(name, func(t *testing.T) {
			withPool(t, listen, func(pool Pool, config Config, peer *net.UDPConn) { test(t, pool, config, peer) })
		})
	}
}

// withPool runs a test on a free pair of ports.
func withPool(t *testing.T, listen func(Config) (Sockets, error), test poolTest) {
	peer, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback.AsSlice()})
	if err != nil {
		t.Fatal(err)
	}
	defer peer.Close()
	_ = peer.SetReadDeadline(time.Now().Add(time.Minute))
	for range 100 {
		low := uint16(15000 + rand.N(4000))
		config := Config{IPs: []netip.Addr{loopback}, Low: low, High: low + 1}
		if pool, err := listen(config); err == nil {
			defer pool.Close()
			if _, err := listen(config); !errors.Is(err, syscall.EADDRINUSE) {
				t.Errorf("a second pool on the same ports: %v", err)
			}
			test(pool, config, peer)
			return
		}
	}
	t.Fatal("no pair of ports is free")
}

func TestDatagramsArriveWithPortAndSource(t *testing.T) {
	eachKind(t, func(t *testing.T, pool Pool, config Config, peer *net.UDPConn) {
		arrived := make(chan string, 3)
		pool.Serve(func(datagrams []Datagram) int {
			for _, d := range datagrams {
				arrived <- fmt.Sprint(d.Port, d.From, min(len(d.Bytes), MaxDatagram), d.Truncated)
			}
			return len(datagrams)
		})
		for _, size := range []int{0, MaxDatagram, MaxDatagram + 1} {
			_, err := peer.WriteToUDPAddrPort(make([]byte, size), netip.AddrPortFrom(loopback, config.High))
			if err != nil {
				t.Skipf("this system does not send %d bytes in a datagram: %v", size, err)
			}
			got := <-arrived
			want := fmt.Sprint(config.High, peer.LocalAddr(), min(size, MaxDatagram), size > MaxDatagram)
			if got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	})
}

func TestALongQueueReachesEachAddressInOrder(t *testing.T) {
	eachKind(t, func(t *testing.T, pool Pool, config Config, _ *net.UDPConn) {
		const each, voice, control = 20, 0, 204
		peers := make([]*net.UDPConn, 30)
		for i := range peers {
			peer, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback.AsSlice()})
			if err != nil {
				t.Fatal(err)
			}
			defer peer.Close()
			_ = peer.SetReadDeadline(time.Now().Add(time.Minute))
			peers[i] = peer
		}
		for n := range each {
			for _, peer := range peers {
				kind := []byte{voice, control}[n/7%2]
				pool.Send(config.Low, peer.LocalAddr().(*net.UDPAddr).AddrPort(), []byte{byte(n), kind})
			}
		}
		pool.Send(config.Low, netip.AddrPortFrom(loopback, 0), []byte{0, voice})
		if failed := pool.Flush(); failed != 1 {
			t.Errorf("%d failed, not 1", failed)
		}
		for _, peer := range peers {
			buffer := make([]byte, 2)
			for n := range each {
				if _, err := peer.Read(buffer); err != nil || int(buffer[0]) != n {
					t.Fatalf("got datagram %d in place of %d: %v", buffer[0], n, err)
				}
			}
		}
	})
}

func TestSendingKeepsOrderAndGoesOnAfterABadAddress(t *testing.T) {
	eachKind(t, func(t *testing.T, pool Pool, config Config, peer *net.UDPConn) {
		const count = 100
		for i := range count {
			pool.Send(config.Low+uint16(i/70), peer.LocalAddr().(*net.UDPAddr).AddrPort(), []byte{byte(i)})
			if i == 3 {
				pool.Send(config.Low, netip.AddrPortFrom(loopback, 0), []byte("nowhere"))
				pool.Send(config.Low, netip.AddrPortFrom(netip.IPv6Loopback(), config.High),
					[]byte("a family that is not bound"))
			}
		}
		if failed := pool.Flush(); failed != 2 {
			t.Errorf("%d failed, not 2", failed)
		}
		seen := map[uint16]int{config.Low: 0, config.High: 70}
		buffer := make([]byte, 16)
		for range count {
			_, from, err := peer.ReadFromUDPAddrPort(buffer)
			if err != nil || int(buffer[0]) != seen[from.Port()] {
				t.Fatalf("got datagram %d from %v, after %v: %v", buffer[0], from, seen, err)
			}
			seen[from.Port()]++
		}
	})
}

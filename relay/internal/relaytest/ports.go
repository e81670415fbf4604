package relaytest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"testing"
)

// Blocks lie below the range from which systems pick ports by themselves. The demo and the benchmarks
// reserve the same blocks in the same way, so that all can run at once.
const (
	firstPort = 20000
	blockSize = 32
	blocks    = 380
)

// Ports is a block of 31 loopback ports that stays reserved while its users are down.
// The reservation is a listener on the port after them.
type Ports struct{ first int }

// ReservePorts finds a block that is free for both TCP and UDP.
func ReservePorts(t testing.TB) Ports {
	t.Helper()
	for _, block := range rand.Perm(blocks) {
		p := Ports{first: firstPort + block*blockSize}
		reservation, err := net.Listen("tcp", p.Address(blockSize-1))
		if err != nil {
			continue
		}
		if p.free() {
			t.Cleanup(func() { reservation.Close() })
			return p
		}
		reservation.Close()
	}
	t.Fatal("no block of loopback ports is free")
	return Ports{}
}

func (p Ports) free() bool {
	for i := range blockSize - 1 {
		tcp, err := net.Listen("tcp", p.Address(i))
		if err != nil {
			return false
		}
		tcp.Close()
		udp, err := net.ListenPacket("udp", p.Address(i))
		if err != nil {
			return false
		}
		udp.Close()
	}
	return true
}

// Address returns the i-th port of the block, as HOST:PORT.
func (p Ports) Address(i int) string { return fmt.Sprintf("127.0.0.1:%d", p.first+i) }

// Range returns count ports from the i-th on, as LOW-HIGH.
func (p Ports) Range(i, count int) string { return fmt.Sprintf("%d-%d", p.first+i, p.first+i+count-1) }

package child

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
)

// Blocks lie below the range from which systems pick ports by themselves.
const (
	firstBlock = 20000
	blockSize  = 32
	blocks     = 380
)

// Ports is a block of loopback ports that stays reserved while its users are down. The
// reservation is a listener on its last port, which any other caller of ReservePorts respects.
type Ports struct {
	first       int
	reservation io.Closer
}

// ReservePorts finds a block of 31 ports that are free for both TCP and UDP.
func ReservePorts() (*Ports, error) {
	for _, block := range rand.Perm(blocks) {
		p := &Ports{first: firstBlock + block*blockSize}
		reservation, err := net.Listen("tcp", p.Address(blockSize-1))
		if err != nil {
			continue
		}
		p.reservation = reservation
		if p.free() {
			return p, nil
		}
		p.Close()
	}
	return nil, errors.New("no block of loopback ports is free")
}

func (p *Ports) free() bool {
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
func (p *Ports) Address(i int) string { return fmt.Sprintf("127.0.0.1:%d", p.first+i) }

// Range returns count ports from the i-th on, as LOW-HIGH.
func (p *Ports) Range(i, count int) string { return fmt.Sprintf("%d-%d", p.first+i, p.first+i+count-1) }

// Close gives the block back.
func (p *Ports) Close() { p.reservation.Close() }

package udp

import (
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Nearly all that a packet costs is the kernel's sending it. So a long queue, which is what a
// large group or a backlog gives, is split into lanes by address, which other cores send too.
const (
	lanes       = 8
	mostWorkers = 3
)

// shareFrom returns the length from which a queue is worth waking a worker for. With two cores that worker
// takes the one that commits need, and so it helps only with a large group.
func (s *sender) shareFrom() int {
	if cap(s.jobs) == 1 {
		return 256
	}
	return 64
}

type queued struct {
	fd       int
	to       netip.AddrPort
	datagram []byte
}

// lane hashes the address, so that all that goes to one address is in one lane.
func (q *queued) lane() uint32 {
	const scatter = 0x9E3779B1 // Fibonacci hashing
	ip := q.to.Addr().As16()
	return (uint32(ip[14])<<24 | uint32(ip[15])<<16 | uint32(q.to.Port())) * scatter >> 16
}

// sender sends a queue. Datagrams to one address keep their order, and voice never passes a
// floor message, nor a floor message voice.
type sender struct {
	queue   []queued
	own     outbox
	jobs    chan *job
	workers sync.WaitGroup
}

// job is a run of datagrams whose lanes go to whoever is free first.
type job struct {
	run       []queued
	claimed   atomic.Uint32
	failed    atomic.Int64
	lanesLeft sync.WaitGroup
}

func newSender() *sender {
	s := &sender{jobs: make(chan *job, min(runtime.GOMAXPROCS(0)-1, runtime.NumCPU()-1, mostWorkers))}
	for range cap(s.jobs) {
		s.workers.Go(func() {
			out := new(outbox)
			for j := range s.jobs {
				j.work(out)
			}
		})
	}
	return s
}

// flush sends the queue in runs that are all voice or all floor messages, one run after the other.
func (s *sender) flush() (failed int) {
	for rest := s.queue; len(rest) > 0; {
		n := 1
		for n < len(rest) && mbcp.IsRTCP(rest[n].datagram) == mbcp.IsRTCP(rest[0].datagram) {
			n++
		}
		if n >= s.shareFrom() && cap(s.jobs) > 0 {
			failed += s.own.flush()
			failed += s.share(rest[:n])
		} else {
			for _, q := range rest[:n] {
				s.own.add(q.fd, q.to, q.datagram)
			}
		}
		rest = rest[n:]
	}
	clear(s.queue)
	s.queue = s.queue[:0]
	return failed + s.own.flush()
}

func (s *sender) share(run []queued) (failed int) {
	j := &job{run: run}
	j.lanesLeft.Add(lanes)
	for range cap(s.jobs) {
		select {
		case s.jobs <- j:
		default: // a worker has yet to wake for an earlier one
		}
	}
	j.work(&s.own)
	j.lanesLeft.Wait()
	return int(j.failed.Load())
}

// work sends lanes until none is left unclaimed.
func (j *job) work(out *outbox) {
	for {
		turn := j.claimed.Add(1) - 1
		if turn >= lanes {
			return
		}
		lane := (j.run[0].lane() + turn) % lanes // the first datagram may be a Granted, and stays first
		for i := range j.run {
			if q := &j.run[i]; q.lane()%lanes == lane {
				out.add(q.fd, q.to, q.datagram)
			}
		}
		j.failed.Add(int64(out.flush()))
		j.lanesLeft.Done()
	}
}

func (s *sender) close() {
	close(s.jobs)
	s.workers.Wait()
}

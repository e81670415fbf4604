// Package bench is the load generator behind `talkstick bench`: simulated groups whose talkers
// send G.711 on a fixed schedule, and a probe that asks for the floor meanwhile.
//
// Every delay runs from when a packet was due, not from when it was sent, so no stall can hide. Start reading at Run.
package bench

import (
	"cmp"
	"context"
	"encoding/binary"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/talkstick/talkstick/controller/mbcp"
)

const (
	packetTime    = 20 * time.Millisecond
	packetSamples = 160
	rtpHeaderSize = 12

	// readEvery is far less than the five seconds of voice that a default socket buffer holds.
	readEvery = 500 * time.Millisecond
	// A packet this late is counted as lost.
	lateLimit = time.Second
)

// Group is one call. Its first member talks, and the others listen.
type Group struct {
	ID      string
	Members []*Socket
	// Where the talker sends its voice and its floor messages. Whoever sets up the call fills these in.
	Voice, Control netip.AddrPort

	sent uint32
}

// NewGroup opens the sockets of a group.
func NewGroup(id string, ip netip.Addr, size int) (*Group, error) {
	g := &Group{ID: id}
	for range size {
		s, err := Listen(ip)
		if err != nil {
			g.Close()
			return nil, err
		}
		g.Members = append(g.Members, s)
	}
	return g, nil
}

// Close frees the group's sockets.
func (g *Group) Close() {
	for _, s := range g.Members {
		s.Close()
	}
}

// VoiceResult is what the listeners got.
type VoiceResult struct {
	Sent, Expected int
	// Delay runs from when a packet was due to be sent, so a stall anywhere counts in it.
	// Its Count is what was delivered.
	Delay Histogram
	// Behind is how late the generator itself sent. If that is large, it is the generator that was measured.
	Behind Histogram
	// Gap is the longest that any listener went without a packet, from the start of the talk to its end.
	Gap      time.Duration
	Duration time.Duration

	lastHeard map[*Socket]time.Time
}

// Loss returns the share of the expected packets that did not arrive in time.
func (r *VoiceResult) Loss() float64 { return 1 - float64(r.Delay.Count)/float64(max(r.Expected, 1)) }

// Rate returns the packets delivered per second.
func (r *VoiceResult) Rate() float64 { return float64(r.Delay.Count) / r.Duration.Seconds() }

// Talk has every group's talker send for a time. Their packets are spread evenly over each
// 20 ms, as those of independent talkers would be, which gives a relay the least to batch.
func Talk(ctx context.Context, groups []*Group, duration time.Duration) *VoiceResult {
	r := &VoiceResult{lastHeard: map[*Socket]time.Time{}}
	start := time.Now().Add(packetTime)
	var listening sync.WaitGroup
	talkEnded := make(chan struct{})
	listening.Go(func() { r.listen(groups, start, talkEnded) })
	r.send(ctx, groups, start, duration)
	close(talkEnded)
	listening.Wait()
	for _, g := range groups {
		for _, s := range g.Members[1:] {
			r.noteGap(s, start.Add(r.Duration), start)
		}
	}
	return r
}

// Send is Talk for listeners that are Elsewhere.
func Send(ctx context.Context, groups []*Group, duration time.Duration) *VoiceResult {
	r := new(VoiceResult)
	r.send(ctx, groups, time.Now().Add(packetTime), duration)
	return r
}

func (r *VoiceResult) send(ctx context.Context, groups []*Group, start time.Time, duration time.Duration) {
	ingress := make([]unix.Sockaddr, len(groups))
	for i, g := range groups {
		ingress[i] = sockaddr(g.Voice)
	}
	packet := make([]byte, rtpHeaderSize+packetSamples)
	sealed := make([]byte, 0, 2*len(packet))
	packet[0] = 2 << 6 // RTP version 2; the payload begins with the time at which the packet is due
	for ; r.Duration < duration && ctx.Err() == nil; r.Duration += packetTime {
		for i, g := range groups {
			due := start.Add(r.Duration + packetTime*time.Duration(i)/time.Duration(len(groups)))
			g.sent++
			binary.BigEndian.PutUint16(packet[2:], uint16(g.sent))
			binary.BigEndian.PutUint32(packet[4:], g.sent*packetSamples)
			binary.BigEndian.PutUint32(packet[8:], uint32(g.Members[0].Address.Port()))
			binary.BigEndian.PutUint64(packet[rtpHeaderSize:], uint64(due.UnixMicro()))
			datagram := g.Members[0].seal(sealed, packet)
			sleepUntil(due)
			r.Behind.Add(time.Since(due))
			_ = g.Members[0].send(ingress[i], datagram) // one that is not sent is counted as lost
			r.Sent++
			r.Expected += len(g.Members) - 1
		}
	}
}

// listen reads a few groups at a time, so that it never keeps a processor for long.
func (r *VoiceResult) listen(groups []*Group, start time.Time, talkEnded <-chan struct{}) {
	var in reader
	read := func(g *Group) {
		for _, s := range g.Members[1:] {
			in.drain(s, func(datagram []byte, arrived time.Time) { r.count(s, datagram, arrived, start) })
		}
	}
	next := time.Now()
	for i := 0; ; i++ {
		next = next.Add(readEvery / time.Duration(len(groups)))
		select {
		case <-time.After(time.Until(next)):
			read(groups[i%len(groups)])
		case <-talkEnded:
			deadline := time.Now().Add(lateLimit)
			for r.Delay.Count < r.Expected && time.Now().Before(deadline) {
				for _, g := range groups {
					read(g)
				}
				time.Sleep(packetTime)
			}
			return
		}
	}
}

func (r *VoiceResult) count(s *Socket, datagram []byte, arrived, start time.Time) {
	if mbcp.IsRTCP(datagram) {
		return
	}
	datagram = s.open(datagram)
	if len(datagram) != rtpHeaderSize+packetSamples {
		return
	}
	due := int64(binary.BigEndian.Uint64(datagram[rtpHeaderSize:]))
	if delay := arrived.Sub(time.UnixMicro(due)); due >= start.UnixMicro() && delay <= lateLimit {
		r.Delay.Add(delay)
		r.noteGap(s, arrived, start)
	}
}

func (r *VoiceResult) noteGap(s *Socket, until, start time.Time) {
	r.Gap = max(r.Gap, until.Sub(cmp.Or(r.lastHeard[s], start)))
	r.lastHeard[s] = until
}

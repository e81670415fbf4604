package udp

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

const (
	// floorEvery is how long voice may be handled before the floor ports are looked at again.
	floorEvery = 500 * time.Microsecond

	// To wake for each packet costs more than to relay it. So while voice comes at 2,000 packets
	// a second or more, it is read in rounds, and waits up to roundEvery. Floor messages never wait.
	roundEvery  = time.Millisecond
	rateWindow  = 20 * time.Millisecond
	busyPackets = 40 // in one rateWindow

	// socketShare is how long one socket may be read while others wait.
	socketShare = 3 * time.Millisecond

	maxParked = 1024
)

// reader is the one goroutine that reads a pool's sockets. The first port of each pair carries voice, and the
// second floor messages, which are handled ahead of any backlog of voice. Only a Release waits for the voice that
// arrived before it, or the end of its burst would be refused as talk without the floor.
type reader struct {
	pool   *linuxPool
	handle Handler

	voice, floor *inbox
	events       []unix.EpollEvent // of all sockets
	floorEvents  []unix.EpollEvent
	floorsReadAt time.Time

	inHand  int     // the socket whose voice has been read and not all handled, or -1
	readTo  []int64 // by socket, the arrival time of the last voice handled
	parked  []parkedDatagram
	traffic rateMeter
}

// parkedDatagram is a Release that waits for voice, or a later message of the same sender.
type parkedDatagram struct {
	Datagram
	voiceSocket int
	arrivedAt   int64
}

func newReader(pool *linuxPool, handle Handler) *reader {
	return &reader{
		pool:        pool,
		handle:      handle,
		voice:       newInbox(),
		floor:       newInbox(),
		events:      make([]unix.EpollEvent, len(pool.sockets)+1),
		floorEvents: make([]unix.EpollEvent, len(pool.sockets)),
		inHand:      -1,
		readTo:      make([]int64, len(pool.sockets)),
	}
}

func (r *reader) run() {
	for {
		ready, err := r.await()
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil || slices.ContainsFunc(ready, func(e unix.EpollEvent) bool { return e.Fd == quitIndex }) {
			return // only a closed descriptor gives an error
		}
		began := time.Now()
		packets := r.round(ready, began)
		if busy := r.traffic.add(began, packets); busy {
			r.readFloorsUntil(began.Add(roundEvery))
		}
	}
}

// await blocks only if no socket is ready, since Go gives away the processor of a thread that may block.
func (r *reader) await() ([]unix.EpollEvent, error) {
	if ready := pollEvents(r.pool.epoll, r.events); len(ready) > 0 {
		return ready, nil
	}
	n, err := unix.EpollWait(r.pool.epoll, r.events, -1)
	return r.events[:max(n, 0)], err
}

// round reads some of each socket that is ready, so that a flood on one port starves no other.
// Voice goes first, so that while there is no backlog a floor message follows the packets that were sent before it.
func (r *reader) round(ready []unix.EpollEvent, began time.Time) (voicePackets int) {
	r.floorsReadAt = began
	for _, event := range ready {
		if socket := int(event.Fd); !isFloorSocket(socket) {
			voicePackets += r.readVoice(socket)
		}
	}
	for _, event := range ready {
		if socket := int(event.Fd); isFloorSocket(socket) {
			r.readFloor(socket)
		}
	}
	r.unpark()
	return voicePackets
}

// readVoice gives a socket its share of time, not of packets. To drop stale voice is quick, and a port
// that is busier than the others would otherwise fall ever further behind.
func (r *reader) readVoice(socket int) (packets int) {
	began := time.Now()
	for {
		read := r.readVoiceBatch(socket)
		packets += read
		if read < batchLength || time.Since(began) >= socketShare {
			return packets
		}
	}
}

func (r *reader) readVoiceBatch(socket int) (packets int) {
	all := r.voice.read(r.pool.sockets[socket], r.pool.port(socket))
	r.inHand = socket
	for rest := all; len(rest) > 0; {
		taken := r.handle(rest)
		rest = rest[taken:]
		if time.Since(r.floorsReadAt) >= floorEvery {
			r.readFloors()
		}
	}
	r.inHand = -1
	if len(all) > 0 {
		r.readTo[socket] = r.voice.arrivedAt(len(all) - 1)
	}
	return len(all)
}

func (r *reader) readFloors() {
	for _, event := range pollEvents(r.pool.floorEpoll, r.floorEvents) {
		r.readFloor(int(event.Fd))
	}
	r.floorsReadAt = time.Now()
}

// readFloorsUntil lets voice gather in the sockets.
func (r *reader) readFloorsUntil(end time.Time) {
	floors := []unix.PollFd{{Fd: int32(r.pool.floorEpoll), Events: unix.POLLIN}}
	for wait := time.Until(end); wait > 0; wait = time.Until(end) {
		timeout := unix.NsecToTimespec(int64(wait))
		if n, _ := unix.Ppoll(floors, &timeout, nil); n == 0 {
			return
		}
		r.readFloors()
	}
}

func (r *reader) readFloor(socket int) {
	voiceSocket := socket - socketsPerPort
	datagrams := r.floor.read(r.pool.sockets[socket], r.pool.port(socket))
	prompt := datagrams[:0]
	for i, d := range datagrams {
		if r.mustWait(&d, voiceSocket) {
			d.Bytes = bytes.Clone(d.Bytes)
			r.parked = append(r.parked, parkedDatagram{d, voiceSocket, r.floor.arrivedAt(i)})
		} else {
			prompt = append(prompt, d)
		}
	}
	r.handleAll(prompt)
	if len(r.parked) >= maxParked {
		r.unparkWhere(func(*parkedDatagram) bool { return true })
	}
}

func (r *reader) mustWait(d *Datagram, voiceSocket int) bool {
	if slices.ContainsFunc(r.parked, func(p parkedDatagram) bool { return p.From == d.From && p.Port == d.Port }) {
		return true
	}
	return (r.inHand == voiceSocket || isReadable(r.pool.sockets[voiceSocket])) && hasRelease(d.Bytes)
}

func hasRelease(datagram []byte) bool {
	parsed, _ := mbcp.Parse(datagram) // the engine counts what is malformed
	isRelease := func(p mbcp.Packet) bool { return p.Message.Subtype() == mbcp.SubtypeRelease }
	if len(parsed.Others) == 0 {
		return slices.ContainsFunc(parsed.Packets, isRelease)
	}
	// MCPTT's Release names no last packet, so only this wait keeps it from cutting off the talker's last words.
	floorControl, _ := mcptt.Parse(datagram)
	isFloorRelease := func(p mcptt.Packet) bool { return p.Message.Subtype() == mcptt.Release{}.Subtype() }
	return slices.ContainsFunc(parsed.Packets, isRelease) || slices.ContainsFunc(floorControl.Packets, isFloorRelease)
}

// unpark hands over the datagrams that no voice is ahead of any more. Each of the others
// has a voice socket that is ready, so another round follows at once.
func (r *reader) unpark() {
	if len(r.parked) == 0 {
		return
	}
	emptied := map[int]bool{} // asked once for each socket, or a message could pass an earlier one
	for _, p := range r.parked {
		if _, asked := emptied[p.voiceSocket]; !asked {
			emptied[p.voiceSocket] = !isReadable(r.pool.sockets[p.voiceSocket])
		}
	}
	r.unparkWhere(func(p *parkedDatagram) bool {
		return emptied[p.voiceSocket] || p.arrivedAt <= r.readTo[p.voiceSocket]
	})
}

func (r *reader) unparkWhere(due func(*parkedDatagram) bool) {
	var datagrams []Datagram
	r.parked = slices.DeleteFunc(r.parked, func(p parkedDatagram) bool {
		if !due(&p) {
			return false
		}
		datagrams = append(datagrams, p.Datagram)
		return true
	})
	r.handleAll(datagrams)
}

func (r *reader) handleAll(datagrams []Datagram) {
	for len(datagrams) > 0 {
		taken := r.handle(datagrams)
		datagrams = datagrams[taken:]
	}
}

// rateMeter tells whether voice was busy in the last whole rateWindow.
type rateMeter struct {
	windowStart time.Time
	packets     int
	busy        bool
}

func (m *rateMeter) add(now time.Time, packets int) (busy bool) {
	if elapsed := now.Sub(m.windowStart); elapsed >= rateWindow {
		m.busy = m.packets >= busyPackets && elapsed < 2*rateWindow
		m.windowStart = now
		m.packets = 0
	}
	m.packets += packets
	return m.busy
}

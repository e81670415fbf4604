package udp

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// awaitArrivalStamps is needed because Linux turns them on in the background, and until then stamps at reading.
func awaitArrivalStamps(t *testing.T, pool *linuxPool, peer *net.UDPConn) {
	in := newInbox()
	deadline := time.Now().Add(time.Minute)
	for time.Now().Before(deadline) {
		_, _ = peer.WriteToUDPAddrPort(nil, netip.AddrPortFrom(loopback, pool.Low))
		sent := time.Now().UnixNano()
		if read := in.read(pool.sockets[0], pool.Low); len(read) == 1 && in.arrivedAt(0) <= sent {
			return
		}
	}
	t.Fatal("datagrams are not stamped as they arrive")
}

// backlog sends datagrams to a pool that is not being read, and returns what it then hands over, in order.
func backlog(t *testing.T, send func(to func(port int, datagram []byte))) (handled []Datagram) {
	withPool(t, Listen, func(pool Pool, config Config, peer *net.UDPConn) {
		awaitArrivalStamps(t, pool.(*linuxPool), peer)
		count := 0
		send(func(port int, datagram []byte) {
			count++
			address := netip.AddrPortFrom(loopback, config.Low+uint16(port))
			if _, err := peer.WriteToUDPAddrPort(datagram, address); err != nil {
				t.Fatal(err)
			}
		})
		arrived := make(chan Datagram, count)
		pool.Serve(func(datagrams []Datagram) int {
			time.Sleep(floorEvery / 4) // as a fan-out takes its time
			d := datagrams[0]
			d.Bytes = slices.Clone(d.Bytes)
			arrived <- d
			return 1
		})
		for range count {
			select {
			case d := <-arrived:
				handled = append(handled, d)
			case <-time.After(time.Minute):
				t.Fatalf("%d of %d datagrams are handed over", len(handled), count)
			}
		}
	})
	return handled
}

func TestRequestPassesABacklogOfVoiceButAReleaseAndWhatFollowsItDoNot(t *testing.T) {
	const voicePort, floorPort, packets = 0, 1, 2*batchLength + 10
	encode := func(m mbcp.Message) []byte {
		datagram, err := mbcp.Packet{Message: m}.MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		return datagram
	}
	request := encode(mbcp.Request{})
	release := encode(mbcp.Release{IgnoreSeq: true})
	query := encode(mbcp.QueueStatusRequest{})
	handled := backlog(t, func(to func(int, []byte)) {
		for range packets {
			to(voicePort, []byte("voice"))
		}
		for _, message := range [][]byte{request, release, query} {
			to(floorPort, message)
		}
	})
	placeOf := func(message []byte) int {
		return slices.IndexFunc(handled, func(d Datagram) bool { return slices.Equal(d.Bytes, message) })
	}
	if placeOf(request) > batchLength || placeOf(release) != packets+1 || placeOf(query) != packets+2 {
		t.Errorf("among %d packets, the three messages are handed over in the places %d, %d and %d",
			packets, placeOf(request), placeOf(release), placeOf(query))
	}
}

func TestVoiceIsReadInRoundsOnlyWhileItIsBusy(t *testing.T) {
	var m rateMeter
	now := time.Now()
	for _, step := range []struct {
		after   time.Duration
		packets int
		busy    bool
	}{
		{0, busyPackets - 1, false},
		{rateWindow, busyPackets, false},
		{rateWindow, busyPackets, true},
		{time.Second, 1, false},
	} {
		now = now.Add(step.after)
		if busy := m.add(now, step.packets); busy != step.busy {
			t.Errorf("%+v: busy is %t", step, busy)
		}
	}
}

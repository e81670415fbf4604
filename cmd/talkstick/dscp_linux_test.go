package main

import (
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// classOfNext has a socket report the DSCP of what arrives, and returns that of the first datagram after cause.
func classOfNext(t *testing.T, conn *net.UDPConn, cause func()) int {
	level, option := unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS
	if conn.LocalAddr().(*net.UDPAddr).IP.To4() != nil {
		level, option = unix.IPPROTO_IP, unix.IP_RECVTOS
	}
	raw, err := conn.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), level, option, 1)) }))
	cause()
	must(t, conn.SetReadDeadline(time.Now().Add(patience)))
	control := make([]byte, 64)
	_, n, _, _, err := conn.ReadMsgUDP(make([]byte, 2048), control)
	must(t, err)
	messages, err := unix.ParseSocketControlMessage(control[:n])
	must(t, err)
	class := 0
	for _, b := range messages[0].Data { // one byte, or an int in either order
		class |= int(b)
	}
	return class >> 2
}

func TestDatagramsCarryTheirDSCPInBothFamilies(t *testing.T) {
	t.Parallel()
	for want, settings := range map[int]string{46: "", 26: "dscp: 26"} {
		r := startRelay(t, "--config", fileWith(t, "settings.yaml", settings))
		r.open(patient)
		alice := r.join("s", "alice")
		listeners := []*peer{r.join("s", "bob"), newPeer(t, "carol", "::1").join(r, "s")}
		alice.takeFloor()
		for i, p := range listeners {
			floor := classOfNext(t, p.mbcp, func() { p.send(mbcp.Request{}) })
			if voice := classOfNext(t, p.rtp, func() { alice.talk(uint16(i)) }); floor != want || voice != want {
				t.Errorf("%s gets floor messages in class %d and voice in %d, not %d", p.id, floor, voice, want)
			}
		}
	}
}

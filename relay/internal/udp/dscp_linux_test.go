package udp_test

import (
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// classOfNext has a socket report the DSCP of what arrives, and returns that of the first datagram after cause.
func classOfNext(t *testing.T, conn *net.UDPConn, cause func()) int {
	level := unix.IPPROTO_IPV6
	option := unix.IPV6_RECVTCLASS
	if conn.LocalAddr().(*net.UDPAddr).IP.To4() != nil {
		level = unix.IPPROTO_IP
		option = unix.IP_RECVTOS
	}
	raw, err := conn.SyscallConn()
	relaytest.Must(t, err)
	relaytest.Must(t, raw.Control(func(fd uintptr) {
		relaytest.Must(t, unix.SetsockoptInt(int(fd), level, option, 1))
	}))
	cause()
	relaytest.Must(t, conn.SetReadDeadline(time.Now().Add(relaytest.Timeout)))
	control := make([]byte, 64)
	_, n, _, _, err := conn.ReadMsgUDP(make([]byte, 2048), control)
	relaytest.Must(t, err)
	messages, err := unix.ParseSocketControlMessage(control[:n])
	relaytest.Must(t, err)
	class := 0
	for _, b := range messages[0].Data { // one byte, or an int in either order
		class |= int(b)
	}
	return class >> 2
}

func TestDatagramsCarryTheirDSCPInBothFamilies(t *testing.T) {
	t.Parallel()
	for want, settings := range map[int]string{46: "", 26: "dscp: 26"} {
		r := relaytest.Start(t, "--config", relaytest.FileWith(t, "settings.yaml", settings))
		r.Open(relaytest.UntimedSession)
		alice := r.Join("s", "alice")
		listeners := []*relaytest.Peer{r.Join("s", "bob"), relaytest.NewPeer(t, "carol", "::1").Join(r, "s")}
		alice.TakeFloor()
		for i, p := range listeners {
			floor := classOfNext(t, p.MBCP, func() { p.Send(mbcp.Request{}) })
			if voice := classOfNext(t, p.RTP, func() { alice.Talk(uint16(i)) }); floor != want || voice != want {
				t.Errorf("%s gets floor messages in class %d and voice in %d, not %d", p.ID, floor, voice, want)
			}
		}
	}
}

package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/bench"
	"github.com/talkstick/talkstick/cmd/internal/child"
)

// rtpengine runs in user space. Each talker publishes, and each listener subscribes.
type rtpengine struct {
	*child.Process
	ports *child.Ports

	mu      sync.Mutex
	control net.Conn
	cookie  int
}

// It takes two ports for each participant, so it gets an address to itself.
var rtpengineIP = netip.MustParseAddr("127.0.0.2")

func startRTPEngine(ctx context.Context) *rtpengine {
	r := &rtpengine{ports: must(child.ReservePorts())}
	r.Process = must(child.StartCommand(exec.Command("rtpengine",
		"--config-file=none", "--table=-1", "--foreground", "--log-stderr", "--log-level=3",
		"--interface="+rtpengineIP.String(), "--listen-ng="+r.ports.Address(0),
		"--port-min=2000", "--port-max=32000", "--timeout=3600", fmt.Sprint("--num-threads=", runtime.NumCPU()))))
	r.control = must(net.Dial("udp", r.ports.Address(0)))
	deadline := time.Now().Add(20 * time.Second)
	for {
		_, err := r.command("command", "ping")
		if err == nil {
			return r
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			r.stop()
			check(fmt.Errorf("rtpengine does not answer: %w\n%s", err, r.Log()))
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// command sends keys and values in the ng protocol: a cookie, then a bencoded dictionary.
func (r *rtpengine) command(pairs ...string) (string, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cookie++
	request := fmt.Sprintf("%d d", r.cookie)
	for _, text := range pairs {
		request += fmt.Sprintf("%d:%s", len(text), text)
	}
	if _, err := r.control.Write([]byte(request + "e")); err != nil {
		return "", err
	}
	_ = r.control.SetReadDeadline(time.Now().Add(10 * time.Second))
	buffer := make([]byte, 8192)
	n, err := r.control.Read(buffer)
	if err != nil {
		return "", err
	}
	answer := string(buffer[:n])
	if strings.Contains(answer, "6:result5:error") {
		return "", fmt.Errorf("rtpengine refuses %s: %s", pairs[1], answer)
	}
	return answer, nil
}

var audioPort = regexp.MustCompile(`m=audio (\d+) `)

func (r *rtpengine) connect(g *bench.Group) error {
	offer := g.Members[0].SDP("sendonly")
	answer, err := r.command("command", "publish", "call-id", g.ID, "from-tag", "talker", "DTLS", "off", "sdp", offer)
	if err != nil {
		return err
	}
	port, _ := strconv.Atoi(audioPort.FindStringSubmatch(answer)[1])
	g.Voice = netip.AddrPortFrom(rtpengineIP, uint16(port))
	for i, listener := range g.Members[1:] {
		leg := []string{"call-id", g.ID, "from-tag", "talker", "to-tag", fmt.Sprint("listener", i)}
		theirs, err := r.command(append([]string{"command", "subscribe request", "DTLS", "off"}, leg...)...)
		if err != nil {
			return err
		}
		if err := listener.TakeKey(theirs); err != nil {
			return err
		}
		accept := []string{"command", "subscribe answer", "sdp", listener.SDP("recvonly")}
		if _, err := r.command(append(accept, leg...)...); err != nil {
			return err
		}
	}
	return nil
}

func (r *rtpengine) stop() {
	r.Kill()
	r.control.Close()
	r.ports.Close()
}

package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"sync"

	"golang.org/x/net/ipv4"

	"github.com/talkstick/talkstick/cmd/internal/bench"
	"github.com/talkstick/talkstick/cmd/internal/child"
)

// bare is the least that a relay can do: read a datagram, look up its listeners, call sendmmsg.
// It is this program in a process of its own, told of each group by a line on its stdin.
type bare struct {
	*child.Process
	mu      sync.Mutex
	groups  io.WriteCloser
	answers *bufio.Scanner
}

// bareCommand is the argument that makes this program the bare loop.
const bareCommand = "bare-loop"

func startBare() *bare {
	cmd := exec.Command(must(os.Executable()), bareCommand, mediaIP.String())
	b := &bare{groups: must(cmd.StdinPipe()), answers: bufio.NewScanner(must(cmd.StdoutPipe()))}
	b.Process = must(child.StartCommand(cmd))
	return b
}

func (b *bare) connect(g *bench.Group) (err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, s := range g.Members {
		fmt.Fprint(b.groups, s.Address, " ")
	}
	fmt.Fprintln(b.groups)
	b.answers.Scan()
	g.Voice, err = netip.ParseAddrPort(b.answers.Text())
	return err
}

func (b *bare) stop() { b.Kill() }

func runBare(ip string) {
	conn := must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP(ip)}))
	check(conn.SetReadBuffer(4 << 20))
	var listeners sync.Map // a talker's address to the messages for its group
	go func() {
		defer os.Exit(0)
		lines := bufio.NewScanner(os.Stdin)
		for lines.Scan() {
			addresses := strings.Fields(lines.Text())
			var messages []ipv4.Message
			for _, address := range addresses[1:] {
				to := net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address))
				messages = append(messages, ipv4.Message{Addr: to, Buffers: make([][]byte, 1)})
			}
			listeners.Store(netip.MustParseAddrPort(addresses[0]), messages)
			fmt.Println(conn.LocalAddr())
		}
	}()
	batch := ipv4.NewPacketConn(conn)
	buffer := make([]byte, 2048)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		check(err)
		if found, ok := listeners.Load(from); ok {
			messages := found.([]ipv4.Message)
			for i := range messages {
				messages[i].Buffers[0] = buffer[:n]
			}
			must(batch.WriteBatch(messages, 0))
		}
	}
}

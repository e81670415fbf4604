package child

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"
)

// With this variable the test binary is the child. It answers with the status that the variable holds.
const statusVariable = "CHILD_TEST_STATUS"

func TestMain(m *testing.M) {
	var status int
	if _, err := fmt.Sscan(os.Getenv(statusVariable), &status); err != nil {
		os.Exit(m.Run())
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, func() { os.Exit(0) })
	err := http.ListenAndServe(os.Args[1], http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(os.Stderr, "asked")
		w.WriteHeader(status)
	}))
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

func reserve(t *testing.T) *Ports {
	ports, err := ReservePorts()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(ports.Close)
	return ports
}

func serve(t *testing.T, address string, status int) *Process {
	p, err := Start([]string{fmt.Sprint(statusVariable, "=", status)}, address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Kill)
	return p
}

func TestStopIsCleanAndKillIsNot(t *testing.T) {
	address := reserve(t).Address(0)
	for _, clean := range []bool{true, false} {
		p := serve(t, address, http.StatusOK)
		if err := p.Await(t.Context(), "http://"+address); err != nil {
			t.Fatal(err)
		}
		if !clean {
			p.Kill()
		}
		if err := p.Stop(); (err == nil) != clean {
			t.Errorf("clean is %t, and it exited with %v", clean, err)
		}
	}
}

func TestAwaitGivesTheLogOfAChildThatExits(t *testing.T) {
	err := serve(t, "no-port", http.StatusOK).Await(t.Context(), "http://"+reserve(t).Address(0))
	if !strings.Contains(fmt.Sprint(err), "missing port") {
		t.Error(err)
	}
}

func TestAwaitTakesOnlyA200(t *testing.T) {
	address := reserve(t).Address(0)
	p := serve(t, address, http.StatusServiceUnavailable)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer cancel()
		for strings.Count(p.Log(), "asked") < 2 && ctx.Err() == nil {
			time.Sleep(time.Millisecond)
		}
	}()
	if err := p.Await(ctx, "http://"+address); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestBlockIsHeldAndIsNotFreeOnceAPortIsTaken(t *testing.T) {
	ports := reserve(t)
	if rival, err := net.Listen("tcp", ports.Address(blockSize-1)); err == nil {
		rival.Close()
		t.Error("the block could be reserved twice")
	}
	if want := fmt.Sprintf("%d-%d", ports.first+2, ports.first+5); ports.Range(2, 4) != want {
		t.Errorf("want the range %s, got %s", want, ports.Range(2, 4))
	}
	taken, err := net.ListenPacket("udp", ports.Address(30))
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	if ports.free() {
		t.Error("a block with a UDP port in use counts as free")
	}
}

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/child"
)

// measureCluster runs three NATS servers, the active relay and a standby, all on this one machine.
func measureCluster(ctx context.Context) {
	ports := must(child.ReservePorts())
	defer ports.Close()
	addresses := func(from int) string {
		return strings.Join([]string{ports.Address(from), ports.Address(from + 1), ports.Address(from + 2)}, ",")
	}
	for i := range 3 {
		server := startTalkstick("nats", "--name", fmt.Sprint("n", i),
			"--listen", ports.Address(i), "--cluster", ports.Address(3+i), "--routes", addresses(3))
		defer server.Kill()
	}
	active := startRelay(ctx, "--nats", addresses(0), "--node", "a")
	standby := startTalkstick("relay", "--nats", addresses(0), "--node", "b",
		"--api", ports.Address(6), "--ports", active.ports.Range(0, 30))
	defer standby.Kill()
	for must(active.Metric("talkstick_standbys")) == 0 {
		time.Sleep(100 * time.Millisecond)
	}
	probeUnderLoad(ctx, active, ", on three NATS servers with a standby", *standardGroups)
}

// startTalkstick runs a command of the measured binary, with a new data folder.
func startTalkstick(args ...string) *child.Process {
	data := must(os.MkdirTemp(scratch, ""))
	return must(child.StartCommand(exec.Command(*binary, append(args, "--data", data)...)))
}

package api_test

import (
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestAPIOffLoopbackNeedsTLSOrToBeToldOtherwise(t *testing.T) {
	t.Parallel()
	settings, _, _ := relaytest.LoopbackCertificate(t)
	check := func(flags ...string) relaytest.Result {
		return relaytest.Talkstick(t, append([]string{"relay", "--check"}, flags...)...)
	}
	for _, address := range []string{":7700", "[::]:7700", "relay.example.com:7700"} {
		check("--api", address).FailsWith(t, 2, "in the clear", "http://"+address)
	}
	check("--api", "https://127.0.0.1:7700").FailsWith(t, 2, "tls.cert")
	check("--api", "ftp://127.0.0.1:7700").FailsWith(t, 2, "https://")
	check("--api", "http://192.0.2.1:7700").Succeeds(t)
	check("--api", "192.0.2.1:7700", "--config", settings).Succeeds(t)
}

func TestCommandsReachATLSAPIWithAPrivateCA(t *testing.T) {
	t.Parallel()
	settings, ca, _ := relaytest.LoopbackCertificate(t)
	r := relaytest.NewProcess(t, "--config", settings)
	url := "https://" + r.Ports.Address(8)
	r.Args = append(r.Args, "--api", url)
	r.Spawn()
	relaytest.Eventually(t, "it has started", func() bool { return strings.Contains(r.Log(), "api="+url) })

	relaytest.Talkstick(t, "sessions", "--api", url).FailsWith(t, 1, "unknown authority", "TALKSTICK_CA")
	relaytest.Talkstick(t, "sessions", "--api", r.Ports.Address(8)).FailsWith(t, 1, "https://")
	trusting := func(file string, args ...string) string {
		cmd := relaytest.Cmd(t, append(args, "--api", url)...)
		cmd.Env = append(cmd.Env, "TALKSTICK_CA="+file)
		out, _ := cmd.CombinedOutput()
		return string(out)
	}
	relaytest.Contains(t, trusting(settings, "sessions"), "holds no certificate")
	trusting(ca, "handset", "by-tls", "--id", "alice", "--open", "--batch", "--for", "1ms")
	relaytest.Contains(t, trusting(ca, "sessions"), "by-tls")
	relaytest.Contains(t, trusting(ca, "verify"), "sound")
	if strings.Contains(r.Log(), "handshake") {
		t.Errorf("a stranger has written to the log:\n%s", r.Log())
	}
}

package api_test

import (
	"net"
	"regexp"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestInteropQuickstartOnALAN(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "chromium")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	data := t.TempDir()
	relaytest.Talkstick(t, "quickstart", "--lan", "--data", data).FailsWith(t, 1, "no address on a network")
	relaytest.NewLAN(t, 1).NewHost(2) // a switch with nothing plugged in has no carrier
	relaytest.Eventually(t, "the LAN is up", func() bool {
		lan, err := net.InterfaceByName("lan")
		return err == nil && lan.Flags&net.FlagRunning != 0
	})
	start := func() (*relaytest.Console, []string) {
		quickstart := relaytest.StartConsole(t, relaytest.Cmd(t, "quickstart", "--lan", "--data", data))
		quickstart.Says("Ctrl+C stops")
		return quickstart, regexp.MustCompile(`https://192\.0\.2\.1:7700/\S+`).FindAllString(quickstart.Log(), -1)
	}
	quickstart, links := start()
	if len(links) != 3 {
		t.Fatalf("the links are %q", links)
	}
	pastTheWarning := []chromedp.ExecAllocatorOption{
		chromedp.IgnoreCertErrors, chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 192.0.2.1"),
	}
	alice := openHandset(t, speech{}, pastTheWarning...)
	alice.join(links[0])
	console := openHandset(t, speech{}, pastTheWarning...)
	console.visit(links[2])
	console.click("#board button", "Listen")
	aliceIsHeard := func() {
		console.shows("#board", "Hold to talk", "2 people on")
		alice.shows("#talk", "Hold to talk")
		alice.space(input.DispatchKeyEventTypeKeyDown)
		console.shows("#board", "Alice (alice) is talking")
		console.value("sound.length = 0")
		isLoud := func() bool { return console.value("sound.some((s) => s > 700)") == "true" }
		relaytest.Eventually(t, "Alice is heard", isLoud)
		alice.space(input.DispatchKeyEventTypeKeyUp)
		console.shows("#board", "Nobody is talking", "Replay")
	}
	aliceIsHeard()

	relaytest.Must(t, quickstart.Stop())
	console.shows("#alarm", "Cut off")
	start()
	console.lacks("#alarm", "Cut off")
	relaytest.Eventually(t, "Alice is back", func() bool { return alice.value("speakers > 1") == "true" })
	aliceIsHeard()
}

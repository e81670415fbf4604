package api_test

import (
	"archive/zip"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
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
	network := relaytest.NewLAN(t, 2)
	server := network.NewHost(1)
	network.Settle()
	start := func() (*relaytest.Console, []string) {
		var quickstart *relaytest.Console
		server.Within(func() {
			quickstart = relaytest.StartConsole(t, relaytest.Cmd(t, "quickstart", "--lan", "--data", data))
		})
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
		console.eventually("Alice is heard", isLoud)
		alice.space(input.DispatchKeyEventTypeKeyUp)
		console.shows("#board", "Nobody is talking", "Replay")
	}
	aliceIsHeard()

	relaytest.Must(t, quickstart.Stop())
	console.shows("#alarm", "Cut off")
	start()
	console.lacks("#alarm", "Cut off")
	alice.eventually("Alice is back", func() bool { return alice.value("speakers > 1") == "true" })
	aliceIsHeard()

	before := alice.value("speakers")
	network.RemoveAddresses(2)
	alice.shows("#status", "No connection")
	network.AddAddresses(3)
	alice.eventually("Alice is back from her new address", func() bool { return alice.value("speakers") != before })
	console.lacks("#alarm", "Cut off")
	aliceIsHeard()

	aliceIsOnRecord(t, data)
}

// aliceIsOnRecord checks that why, the recording and a warrant cover a browser.
func aliceIsOnRecord(t *testing.T, data string) {
	run := func(args ...string) string {
		return relaytest.Talkstick(t, append(args, "--data", data)...).Succeeds(t)
	}
	relaytest.Contains(t, run("why", "crew", "alice"), "Alice", "floor")
	isLoud := func(wav []byte) bool { return slices.Max(relaytest.SamplesOf(t, wav)) > 700 }
	recording := filepath.Join(t.TempDir(), "crew.wav")
	run("replay", "crew", "--format", "wav", "-o", recording)
	if !isLoud(relaytest.ContentOf(t, recording)) {
		t.Error("the recording is silent")
	}
	bundle := filepath.Join(t.TempDir(), "bundle.zip")
	run("export", "--warrant", warrantFile(t, "sip:alice@talkstick", true), "-o", bundle)
	files, err := zip.OpenReader(bundle)
	relaytest.Must(t, err)
	defer files.Close()
	hasHerVoice := func(file *zip.File) bool {
		content, err := fs.ReadFile(files, file.Name)
		relaytest.Must(t, err)
		return strings.HasSuffix(file.Name, ".wav") && isLoud(content)
	}
	if !slices.ContainsFunc(files.File, hasHerVoice) {
		t.Error("the bundle lacks her voice")
	}
}

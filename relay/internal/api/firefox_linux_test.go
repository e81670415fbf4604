package api_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// firefoxPreferences give it a microphone that plays a tone, and leave WebRTC as users have it.
const firefoxPreferences = `
user_pref("media.navigator.streams.fake", true);
user_pref("media.navigator.permission.disabled", true);
user_pref("network.proxy.type", 0);`

// firefox is driven by Marionette, whose messages are a length, a colon and JSON.
type firefox struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

func startFirefox(t *testing.T) *firefox {
	profile := filepath.Dir(relaytest.FileWith(t, "user.js", firefoxPreferences))
	cmd := exec.Command("unshare", "--pid", "--kill-child", "--mount-proc",
		relaytest.Needs(t, "firefox-esr"), "--headless", "--marionette", "--profile", profile)
	cmd.Env = append(relaytest.Environment(), "HOME="+profile)
	process := relaytest.Background(t, cmd)
	t.Cleanup(process.Kill)
	f := &firefox{t: t}
	relaytest.Eventually(t, "Firefox listens", func() bool {
		f.conn, _ = net.Dial("tcp", "127.0.0.1:2828")
		return f.conn != nil
	})
	t.Cleanup(func() { f.conn.Close() })
	f.in = bufio.NewReader(f.conn)
	f.read() // its greeting
	f.call("NewSession", `{}`)
	return f
}

func (f *firefox) read() []byte {
	f.t.Helper()
	relaytest.Must(f.t, f.conn.SetReadDeadline(time.Now().Add(2*relaytest.Timeout)))
	var length int
	_, err := fmt.Fscanf(f.in, "%d:", &length)
	relaytest.Must(f.t, err)
	message := make([]byte, length)
	_, err = io.ReadFull(f.in, message)
	relaytest.Must(f.t, err)
	return message
}

func (f *firefox) call(command, parameters string) (result string) {
	f.t.Helper()
	request := fmt.Sprintf(`[0, 1, "WebDriver:%s", %s]`, command, parameters)
	_, err := fmt.Fprintf(f.conn, "%d:%s", len(request), request)
	relaytest.Must(f.t, err)
	var response [4]json.RawMessage // type, id, error, result
	relaytest.Must(f.t, json.Unmarshal(f.read(), &response))
	if string(response[2]) != "null" {
		f.t.Fatalf("%s: %s", command, response[2])
	}
	return string(response[3])
}

func (f *firefox) run(script string) string {
	f.t.Helper()
	return f.call("ExecuteScript", fmt.Sprintf(`{"script": %q, "args": []}`, script))
}

func (f *firefox) awaits(script, words string) {
	f.t.Helper()
	var last string
	relaytest.Eventually(f.t, script+" gives "+words, func() bool {
		time.Sleep(200 * time.Millisecond)
		if result := f.run(script); result != last {
			f.t.Log(result)
			last = result
		}
		return strings.Contains(last, words)
	})
}

func (f *firefox) key(event, key string) {
	f.t.Helper()
	const actions = `{"actions": [{"type": "key", "id": "keys", "actions": [{"type": %q, "value": %q}]}]}`
	f.call("PerformActions", fmt.Sprintf(actions, event, key))
}

func TestInteropFirefoxTalksListensAndReconnects(t *testing.T) {
	t.Parallel()
	if !relaytest.InOwnNetwork(t) {
		return
	}
	addDefaultRoute(t)
	r := relaytest.NewSIPRelay(t)
	r.Args = append(r.Args, "--media", "0.0.0.0", "--advertise", "192.0.2.1")
	r.Start()
	addCrew(r.Relay)
	link, _ := r.Invite("ann")
	f := startFirefox(t)
	const text = "return document.body.innerText"
	f.call("Navigate", fmt.Sprintf(`{"url": %q}`, link))
	f.awaits(text, "Hello, Ann")
	f.run(`const offer = RTCPeerConnection.prototype.createOffer;
		RTCPeerConnection.prototype.createOffer = function () { window.peer = this; return offer.call(this); };`)
	var found struct{ Value map[string]string }
	join := f.call("FindElement", `{"using": "css selector", "value": "#join"}`)
	relaytest.Must(t, json.Unmarshal([]byte(join), &found))
	for _, id := range found.Value {
		f.call("ElementClick", fmt.Sprintf(`{"id": %q}`, id))
	}
	f.awaits(text, "1 here")

	phil := dialIn(r, "phil", "site")
	isHeard := func() bool {
		sound := phil.takeSound()
		return dot(sound, sound) > float64(len(sound))*500*500
	}
	f.key("keyDown", " ")
	f.awaits(text, "Speak now")
	relaytest.Eventually(t, "Firefox is heard", isHeard)
	relaytest.Must(t, r.Stop())
	f.awaits(text, "No connection")
	phil.takeSound()
	r.Start()
	relaytest.Eventually(t, "Firefox is heard again", isHeard)
	f.key("keyUp", " ")

	phil.speak(synthesise(t, "en", "I am on my way"))
	phil.PressKey("*")
	f.awaits(text, "Phil is talking")
	f.awaits(`return window.peer.getStats().then((all) =>
		[...all.values()].some((s) => s.type === "inbound-rtp" && s.packetsReceived > 25))`, "true")
}

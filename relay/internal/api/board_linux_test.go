package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const (
	fireCard = `[data-channel="group fire"] `
	fireCall = `{"id": "s", "group": "sip:fire@example.com", "record": true, "media": ["rtp", "msrp"],
		"timers": {"t1": "1h", "t2": "1h", "t3": "1h", "t4": "1h", "t18": "1h", "t19": "1h"}}`
)

func TestInteropConsoleBoard(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "chromium")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	d := &deskUser{tab: openBrowser(t), relay: relaytest.StartSIPRelay(t)}
	d.relay.AddUser("vera", "dispatcher")
	d.relay.AddUser("sam", "supervisor")
	d.relay.Open(fireCall)
	for n := range 60 {
		nick := fmt.Sprintf(`"nick": "Engine %d"`, n)
		d.units = append(d.units, d.relay.Join("s", fmt.Sprint("unit-", n), nick, `"queuing": true`))
	}
	d.relay.Open(`{"id": "tow-17"}`)
	d.relay.Join("tow-17", "alice", fmt.Sprintf(`"nick": %q`, hostileNick))
	d.runSteps(t, []deskStep{
		{"watches by one stream", d.watchesTheBoard},
		{"replays the last burst", d.replaysTheLastBurst},
		{"follows the timeline", d.followsThePresent},
		{"reads texts", d.readsTexts},
		{"cancels, revokes and removes", d.intervenes},
		{"handles an emergency", d.handlesAnEmergency},
		{"outlasts a restart", d.outlastsARestart},
		{"only watches as a supervisor", d.onlyWatches},
		{"ends the call", d.endsTheCall},
		{"opens a long session at its end", d.opensALongSession},
	})
}

func (d *deskUser) watchesTheBoard() {
	d.signInAs("vera", relaytest.OperatorToken)
	d.shows(fireCard, "Nobody is talking", "60 people on")
	d.shows("#board", "The crew", "Nobody is on", "tow-17")
	d.units[57].TakeFloor()
	d.granted = d.relay.View("s").Since.UTC().Add(time.Millisecond)
	for seq := range uint16(50) {
		d.units[57].Talk(seq + 1)
		d.units[0].Hears(d.units[57], seq+1)
	}
	for _, n := range []int{58, 31, 59} {
		d.units[n].Send(mbcp.Request{})
		d.units[n].Expect("queue_status")
	}
	d.shows(fireCard, "Engine 57 (unit-57) is talking", "3 waiting", "2. Engine 31")
	d.units[57].Send(mbcp.Release{IgnoreSeq: true})
	d.shows(fireCard, "Engine 58 (unit-58) is talking", "2 waiting", "Last: Engine 57")
	d.looksRight("board")
	// On a loaded machine the stream can fall silent, and is then asked for again.
	if asked := slices.Compact(slices.Sorted(slices.Values(d.requestsOf("/v1/")))); len(asked) != 3 {
		d.t.Errorf("beyond the sign-in, who it is and one stream, the board asked for %q", asked)
	}
}

func (d *deskUser) replaysTheLastBurst() {
	d.value(`AudioBufferSourceNode.prototype.start = function () {
		window.heard ||= this.buffer.getChannelData(0).some((s) => s > 0.1);
	}`)
	d.click(fireCard+"button", "Replay")
	d.eventually("the burst is played", func() bool { return d.value("window.heard") == "true" })
	relaytest.Contains(d.t, d.handlingLog(), "recording_downloaded", "participant=unit-57")
}

func (d *deskUser) followsThePresent() {
	d.click(fireCard+"a", "Timeline")
	d.shows("#state", "Engine 58 (unit-58) has the floor")
	d.shows(".lanes .lane:nth-child(2)", "Engine 58")
	d.shows(".lanes .lane:nth-child(5)", "Engine 57")
	before := d.text(".axis .time")
	d.lacks(".axis .time", before) // though nothing happens
	d.looksRight("timeline")
	d.click("#summary .bar", "Engine 58")
	d.shows("#why h2", "Engine 58")
	if d.value(`document.querySelector("#follow").ariaPressed`) != "false" {
		d.t.Error("the timeline moves on from what was chosen")
	}
	d.click("#follow", "")

	d.tabTo(".lanes")
	d.press("+++++++") // to 0.7 s, which the next reading is then cut to
	relaytest.Eventually(d.t, "only the last moments are read", func() bool {
		d.units[58].Send(mbcp.QueueStatusRequest{})
		time.Sleep(100 * time.Millisecond) // to stay within the rate of floor messages
		return strings.Contains(d.text("#totals"), "Totals from")
	})
	d.click("#goto", "")
	d.press(d.granted.Format("15:04:05.000"), kb.Enter)
	d.shows("#state", "Engine 57 (unit-57) has the floor")
	d.click("#follow", "")
	d.shows("#state", "Engine 58 (unit-58) has the floor")
	for _, url := range d.requestsOf("/timeline?") {
		relaytest.Contains(d.t, url, "from=")
	}
}

func (d *deskUser) readsTexts() {
	d.relay.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s/queue", "")
	d.units[58].Send(mbcp.Release{IgnoreSeq: true})
	d.shows("#state", "The floor is free")
	writer := d.relay.Messenger("writer")
	d.relay.Messenger("reader")
	writer.TakeFloor()
	sendText(writer, "m1", "text/plain", "Hydrant <img src=x> is dry")
	if strings.Contains(d.handlingLog(), "/texts") {
		d.t.Error("the texts were read unasked")
	}
	d.click("#texts button", "Show texts")
	d.shows("#texts", "writer", "Hydrant <img src=x> is dry")
	relaytest.Contains(d.t, d.handlingLog(), "/texts")
	sendText(writer, "m2", "text/plain", "Use the one on Mill Lane")
	d.shows("#texts", "Mill Lane")
	d.looksRight("texts", "#texts")
	for _, id := range []string{"writer", "reader"} {
		d.relay.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/"+id, "")
	}

	d.click("nav a", "Search")
	d.click("[name=name]", "")
	d.press("gine 4", kb.Tab, kb.Tab, kb.Tab, "yesterday 14:02", kb.Enter)
	d.lacks("#sessions", "tow-17")
	d.shows("#sessions", "Open: 60 people")
	d.looksRight("search")
}

func (d *deskUser) intervenes() {
	d.click("nav a", "Board")
	d.units[1].TakeFloor()
	for _, unit := range d.units[2:5] {
		unit.Send(mbcp.Request{})
		unit.Expect("queue_status")
	}
	d.shows(fireCard, "3 waiting")
	d.click(`[aria-label="Cancel the request of Engine 3 (unit-3)"]`, "")
	d.shows(fireCard, "2 waiting", "2. Engine 4")
	d.click(fireCard+"button", "Cancel all")
	d.lacks(fireCard, "waiting")
	d.tabTo(`[aria-label^=Revoke]`)
	d.press(kb.Enter)
	d.units[1].Expect("revoke")
	d.shows(fireCard, "was told to stop")
	d.click("#find", "")
	d.press("gine 1")
	d.lacks("#board", "tow-17")
	d.looksRight("people")
	d.click(`[aria-label="Remove Engine 1 (unit-1)"]`, "")
	d.confirm("Remove")
	d.shows(fireCard, "59 people on", "Nobody is talking")
	d.click("#find", "")
	d.press(kb.End, strings.Repeat(kb.Backspace, 6))
}

// watchSiren counts the oscillators that are running.
const watchSiren = `window.tones = 0, ["start", "stop"].forEach((name, i) => {
	const original = OscillatorNode.prototype[name];
	OscillatorNode.prototype[name] = function () { tones += i ? -1 : 1; original.call(this) };
})`

func (d *deskUser) sirenSounds(want bool) {
	d.t.Helper()
	d.eventually(fmt.Sprint("the siren and the title say ", want), func() bool {
		return d.value(`[tones > 0, document.title.includes("EMERGENCY in fire")]`) == fmt.Sprint(want, ",", want)
	})
}

func (d *deskUser) handlesAnEmergency() {
	d.value(watchSiren)
	d.click(fireCard+"button", "Start emergency")
	d.press("Engine 42")
	d.looksRight("start-emergency")
	d.confirm("Start emergency")
	d.shows("#alarm", "Emergency: Engine 42")
	d.lacks("#alarm", "silent")
	d.sirenSounds(true)
	d.looksRight("emergency")
	d.click("nav a", "Groups")
	d.shows("h1", "Groups")
	d.sirenSounds(true)
	d.click("#alarm button", "Acknowledge")
	d.sirenSounds(false)
	d.click("nav a", "Board")
	d.shows(fireCard, "Emergency: Engine 42", "Acknowledged by vera")

	d.relay.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/emergency", `{"participant": "unit-7"}`)
	d.sirenSounds(true)
	d.click(fireCard+"button", "End emergency")
	d.confirm("End emergency")
	d.sirenSounds(false)
	d.lacks(fireCard, "Emergency:")
}

func (d *deskUser) outlastsARestart() {
	d.relay.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/emergency", `{"participant": "unit-8"}`)
	d.sirenSounds(true)
	relaytest.Must(d.t, d.relay.Stop())
	d.shows("#alarm", "Cut off from the relay")
	d.sirenSounds(true)
	d.looksRight("cut-off")
	d.relay.T = d.whole // or the relay would stop with this step
	d.relay.Start()
	d.lacks("#alarm", "Cut off")
	d.sirenSounds(true)
}

func (d *deskUser) onlyWatches() {
	d.signInAs("sam", relaytest.OperatorToken)
	d.shows("#alarm", "Emergency: Engine 8", "until a dispatcher acknowledges")
	buttons := d.value(`[...document.querySelectorAll("#board button")].map((b) => b.textContent)`)
	if buttons != "Replay" {
		d.t.Errorf("a supervisor is offered %s", buttons)
	}
	d.lacks("nav", "Users")
}

// endsTheCall does so with an alarm that nobody has acknowledged, which must not go away with it.
func (d *deskUser) endsTheCall() {
	d.signInAs("vera", relaytest.OperatorToken)
	d.click(fireCard+"button", "End call")
	d.confirm("End call")
	d.shows(fireCard, "Nobody is on")
	d.shows("#alarm", "Emergency: Engine 8", "The call has ended since")

	d.signInAs("sam", relaytest.OperatorToken) // which is a console that opens later
	d.shows("#alarm", "Emergency: Engine 8", "The call has ended since", "until a dispatcher acknowledges")
	d.signInAs("vera", relaytest.OperatorToken)
	d.click("#alarm button", "Acknowledge")
	d.lacks("#alarm", "Emergency")
	d.signInAs("sam", relaytest.OperatorToken)
	d.shows("#board", "tow-17")
	d.lacks("#alarm", "Emergency")
}

// backdate has the page take session s for one that opened a day earlier than it did.
const backdate = `((fetch) => {
	window.fetch = async (url, request) => {
		const response = await fetch(url, request);
		if (!/sessions\/s(\?|$)/.test(url)) return response;
		const session = await response.json();
		return Response.json({...session, opened: new Date(Date.parse(session.opened) - 86400000)});
	};
})(fetch)`

func (d *deskUser) opensALongSession() {
	d.value("%s", backdate)
	d.takeRequests()
	d.value(`location.hash = "#/session?id=s"`)
	d.shows("main", "ended after", "This session is long", "One hour")
	d.lacks("main", "Follow live")
	d.shows("#totals", "Engine 57")
	d.lacks("#state", "Nobody was in the session")
	const labelsCollide = `[...document.querySelectorAll(".beside")].map((e) => e.getBoundingClientRect())
		.some((box, i, all) => i > 0 && box.left < all[i - 1].right)`
	if d.value(labelsCollide) != "false" {
		d.t.Error("the labels of the emergencies, the outage and the end run into each other")
	}
	d.looksRight("long-session")
	d.click("#goto", "")
	d.press(d.granted.Format("15:04:05.000"), kb.Enter)
	d.shows("#state", "Engine 57 (unit-57) has the floor")
	for _, url := range d.requestsOf("/timeline") {
		relaytest.Contains(d.t, url, "from=")
	}
}

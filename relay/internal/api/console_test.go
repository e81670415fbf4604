package api_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// One browser serves all the steps, since starting it costs more than they do.
func TestConsole(t *testing.T) {
	t.Parallel()
	b := openBrowser(t)
	d := startDispute(relaytest.Start(t))
	c := &consoleUser{b, d, t.TempDir()}
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"signs in", c.signsIn},
		{"sees live sessions change", c.seesLiveSessions},
		{"follows a timeline", c.followsATimeline},
		{"asks why by mouse", c.asksByMouse},
		{"asks why by keyboard", c.asksByKeyboard},
		{"listens", c.listens},
		{"searches", c.searches},
		{"saves a report and opens it", c.opensAReport},
	} {
		passed := t.Run(step.name, func(t *testing.T) {
			b.t = t
			d.T = t
			step.run()
		})
		if !passed {
			break
		}
	}
}

type consoleUser struct {
	*tab
	relay     *dispute
	downloads string
}

func (c *consoleUser) signsIn() {
	c.do(chromedp.Navigate(c.relay.URL))
	c.shows("form", "Invitation link or token")
	c.press("guess", kb.Enter)
	c.shows("[role=alert]", "knows no such token")
	c.do(chromedp.Reload())
	c.shows("form", "Invitation link or token")
	c.press(relaytest.OperatorToken, kb.Enter)
	c.shows("header", "is active")
}

func (c *consoleUser) seesLiveSessions() {
	c.shows("#board", shownNick+" is talking", "1. Bob (bob)")
	c.staysText()
	c.tabTo("#board a")
	c.relay.alice.Send(mbcp.Release{IgnoreSeq: true})
	c.shows("#board", "Bob (bob) is talking")
	c.press(kb.Enter) // the link has kept the focus through the change
	c.shows("h1", "Session s")
}

func (c *consoleUser) followsATimeline() {
	c.shows("#why", "Carol (carol) — Denied: "+shownNick, "Bob (bob) — Waited")
	c.relay.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	c.shows("#why", "the session ended")
	c.shows("#totals", "Carol (carol)\t1\t–\t0\t–\t1\t0")
}

func (c *consoleUser) asksByMouse() {
	c.click(".lanes .denied", "")
	c.shows("#why", "and Carol (carol) has no queuing", "journal entries")
	c.shows("#state", shownNick+" has the floor. Queue: Bob (bob).", "queued inferred")
	c.click("[data-lane^=dave] .track", "")
	c.shows("#why", "Dave (dave) — No request arrived")
	c.staysText()
}

func (c *consoleUser) asksByKeyboard() {
	c.tabTo("#goto")
	later := c.relay.View("s").Opened.UTC().Add(time.Second).Format(time.TimeOnly)
	c.press(later, kb.Enter)
	c.shows("#state h2", "At "+later+".000")
	c.press(strings.Repeat(kb.Backspace, len(later)), "x", kb.Enter)
	c.shows("main [role=alert]", "14:02")
	c.tabTo("#filter")
	c.press("carol@")
	c.shows("#totals tbody tr", "Carol")
	c.press(strings.Repeat(kb.Backspace, 6))
	c.tabTo("[type=range]")
	c.press(kb.End)
	c.shows("#state", "The session has ended.")
	c.tabTo(".lanes")
	c.press(kb.Escape)
	var told string
	for range 3 { // the three who have asked come before Dave, in an order that depends on what was watched live
		c.press(kb.ArrowDown, kb.ArrowRight)
		told += c.text("#why")
	}
	relaytest.Contains(c.t, told, "Bob (bob) — Waited", "was queued in place 1", "Carol (carol) — Denied")

	inView := func() float64 {
		length, err := strconv.ParseFloat(c.value(`document.querySelector("[type=range]").max`), 64)
		relaytest.Must(c.t, err)
		return length
	}
	whole := inView()
	c.press("+")
	if inView() >= whole {
		c.t.Errorf("+ leaves %v of %v ms in view", inView(), whole)
	}
	c.press("0")
	if inView() != whole {
		c.t.Errorf("0 brings %v of %v ms into view", inView(), whole)
	}
}

// listens plays from the start, and waits until the browser is handed a sound that is not silence.
func (c *consoleUser) listens() {
	c.value(`AudioBufferSourceNode.prototype.start = function () {
		window.heard ||= this.buffer.getChannelData(0).some((s) => s > 0.1);
	}`)
	c.tabTo("[type=range]")
	c.press(kb.Home)
	c.click("#play", "Play")
	relaytest.Eventually(c.t, "the voice is played", func() bool { return c.value("window.heard") == "true" })
	c.shows("#state", "The session has ended.")
	c.shows("#play", "Play")
}

func (c *consoleUser) searches() {
	c.click("nav a", "Search")
	c.click("[name=name]", "")
	c.press("Carl", kb.Enter)
	c.shows("#sessions", "No session matches. Did you mean", "Carol")
	c.press(kb.End, kb.Backspace, kb.Enter)
	c.click("#sessions a", "s")
	c.shows("h1", "Session s")
	for _, url := range c.takeRequests() {
		if !strings.HasPrefix(url, c.relay.URL+"/") || strings.Contains(url, relaytest.OperatorToken) {
			c.t.Errorf("the console asked for %s", url)
		}
	}
}

func (c *consoleUser) opensAReport() {
	_, err := chromedp.CallBrowser(c.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: "allow", DownloadPath: c.downloads,
	})
	relaytest.Must(c.t, err)
	c.click(".actions button", "Report")
	report := filepath.Join(c.downloads, "s.html")
	relaytest.Eventually(c.t, "the report is saved", func() bool {
		content, _ := os.ReadFile(report)
		return strings.HasSuffix(string(content), "</html>\n")
	})
	if string(relaytest.ContentOf(c.t, report)) != c.relay.Replay("s", "--format", "html") {
		c.t.Error("the console's report is not the command's")
	}
	c.click("button", "Zoom in")
	c.click("label", "only the time in view")
	c.click(".actions button", "Packets")
	relaytest.Eventually(c.t, "the packets are saved", func() bool {
		content, _ := os.ReadFile(filepath.Join(c.downloads, "s.pcap"))
		return len(content) > 0
	})
	relaytest.Contains(c.t, strings.Join(c.takeRequests(), "\n"), "format=pcap&from=")
	c.click("header button", "Sign out")
	c.shows("form", "Invitation link or token")

	c.takeRequests()
	c.do(chromedp.Navigate("file://" + report))
	c.asksByMouse()
	c.asksByKeyboard()
	c.listens()
	if requests := c.takeRequests(); len(requests) != 1 {
		c.t.Errorf("the report asked for more than itself: %q", requests)
	}
	colours := map[string]bool{}
	for _, scheme := range []string{"light", "dark"} {
		c.prefer(scheme)
		colours[c.value("getComputedStyle(document.body).backgroundColor")] = true
	}
	if len(colours) != 2 {
		c.t.Errorf("light and dark have the backgrounds %v", colours)
	}
}

package api_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// lookEvery is the pause between two looks at a page, each of which costs the browser some milliseconds.
const lookEvery = 50 * time.Millisecond

// tab is a page in a Chromium of its own, which is worked by real key presses and clicks.
// An exception or a breach of the page's policy fails the test.
type tab struct {
	t   testing.TB
	ctx context.Context

	mu       sync.Mutex
	requests []string
	failures []string // of requests, which explain a page that is not as expected
	faults   []string
}

func openBrowser(t testing.TB, more ...chromedp.ExecAllocatorOption) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(relaytest.Needs(t, "chromium")),
		chromedp.DisableGPU,
		chromedp.WindowSize(1280, 1000),
		chromedp.Env("TZ=UTC"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true),
		// Each further process, and each frame that is drawn without a GPU, costs more than a test's own work.
		chromedp.Flag("disable-features", "site-per-process,Translate,BackForwardCache,SpareRendererForSitePerProcess,"+
			"OptimizationHints,WebUIOmniboxPopup,WebUIOmniboxAimPopup,AudioServiceOutOfProcess"),
		chromedp.Flag("disable-software-rasterizer", true),
		chromedp.Flag("force-prefers-reduced-motion", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.WSURLReadTimeout(relaytest.Timeout))
	options = append(options, more...)
	bounded, cancel := context.WithTimeout(context.Background(), 9*relaytest.Timeout)
	allocator, closeBrowser := chromedp.NewExecAllocator(bounded, options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	b := &tab{t: t, ctx: ctx}
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		cancel()
		b.mu.Lock()
		defer b.mu.Unlock()
		if len(b.faults) > 0 {
			t.Errorf("the page reports:\n%s", strings.Join(b.faults, "\n"))
		}
		if t.Failed() {
			t.Logf("requests that failed: %q", slices.Compact(b.failures))
		}
	})
	messages := chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err == nil && !strings.HasPrefix(m.Text, "Failed to load resource") &&
				(m.Type == chromedp.ConsoleException || m.Type == "error") {
				b.note(&b.faults, m.Text)
			}
		}
	}()
	relaytest.Must(t, chromedp.Listen(ctx, func(ev any) {
		if sent, ok := ev.(*network.EventRequestWillBeSent); ok && !strings.HasPrefix(sent.Request.URL, "data:") {
			b.note(&b.requests, sent.Request.URL)
		}
		if failed, ok := ev.(*network.EventLoadingFailed); ok {
			b.note(&b.failures, fmt.Sprint(failed.Type, " ", failed.ErrorText))
		}
	}))
	return b
}

func (b *tab) note(list *[]string, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	*list = append(*list, text)
}

// takeRequests returns the URLs that were asked for since the last call.
func (b *tab) takeRequests() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	requests := b.requests
	b.requests = nil
	return requests
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	relaytest.Must(b.t, chromedp.Do(b.ctx, steps...))
}

// inAnotherTab opens a link beside this page, until that shows the words.
func (b *tab) inAnotherTab(link, words string) {
	b.t.Helper()
	ctx, closeTab := chromedp.NewContext(b.ctx)
	defer closeTab()
	other := &tab{t: b.t, ctx: ctx}
	other.do(chromedp.Navigate(link))
	other.shows("body", words)
}

// block says whether the requests for a path are to fail.
func (b *tab) block(path string, blocked bool) {
	b.t.Helper()
	patterns := []*network.BlockPattern{{URLPattern: "*://*:*" + path, Block: blocked}}
	_, err := chromedp.Call(b.ctx, network.SetBlockedURLs, network.SetBlockedURLsParams{URLPatterns: patterns})
	relaytest.Must(b.t, err)
}

func (b *tab) press(keys ...string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(strings.Join(keys, "")))
}

// value gives what an expression comes to, as text.
func (b *tab) value(format string, args ...any) string {
	b.t.Helper()
	asUser := func(p *runtime.EvaluateParams) { p.UserGesture = new(true) }
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+fmt.Sprintf(format, args...)+")", asUser))
	relaytest.Must(b.t, err)
	return text
}

// text is empty for an element that is hidden, since that may still hold what an earlier call has shown.
func (b *tab) text(selector string) string {
	b.t.Helper()
	return b.value(`[document.querySelector(%q)].map((e) => e && !e.closest("[hidden]") ? e.innerText : "")`, selector)
}

// eventually is relaytest.Eventually for a condition that looks at the page.
func (b *tab) eventually(what string, holds func() bool) {
	b.t.Helper()
	relaytest.Eventually(b.t, what, func() bool {
		if holds() {
			return true
		}
		time.Sleep(lookEvery)
		return false
	})
}

// shows waits until an element holds each of the words.
func (b *tab) shows(selector string, words ...string) {
	b.t.Helper()
	poll := time.NewTicker(lookEvery)
	defer poll.Stop()
	deadline := time.Now().Add(relaytest.Timeout)
	for {
		text := b.text(selector)
		if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) }) {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("%s should show %q. The page has:\n%s", selector, words, b.text("body"))
		}
		<-poll.C
	}
}

// guardClick keeps a click from the page if it does not land on what was meant. A chart acts on the press alone.
const guardClick = `((selector, words) => {
	window.aim = new AbortController();
	const guard = (event) => {
		aim.missed ||= !event.target.closest(selector)?.textContent.includes(words);
		if (aim.missed) {
			event.stopImmediatePropagation();
			event.preventDefault();
		} else if (event.type === "click" || event.target.closest(".chart")) {
			aim.abort();
		}
	};
	for (const type of ["mousedown", "click"]) addEventListener(type, guard, {capture: true, signal: aim.signal});
})(%q, %q)`

// click presses the mouse on the middle of the first element that matches and has the words.
// It tries again if that has moved meanwhile, as when a banner comes or goes.
func (b *tab) click(selector, words string) {
	b.t.Helper()
	b.eventually("a click lands on "+selector, func() bool {
		x, y := b.middleOf(selector, words)
		b.value(guardClick, selector, words)
		b.do(chromedp.MouseClickXY(x, y))
		return b.value(`(aim.abort(), aim.missed)`) == "false"
	})
}

func (b *tab) middleOf(selector, words string) (x, y float64) {
	b.t.Helper()
	const findMiddle = `[...document.querySelectorAll(%q)]
		.filter((e) => e.textContent.includes(%q))
		.slice(0, 1)
		.map((e) => {
			e.scrollIntoView({block: "center"});
			const box = e.getBoundingClientRect();
			return [box.x + box.width / 2, box.y + box.height / 2];
		})`
	b.eventually(selector+" is there to click", func() bool {
		n, _ := fmt.Sscanf(b.value(findMiddle, selector, words), "%g,%g", &x, &y)
		return n == 2
	})
	return x, y
}

// tabTo presses Tab until an element has the focus.
func (b *tab) tabTo(selector string) {
	b.t.Helper()
	for range 60 {
		if b.value(`document.activeElement.matches(%q)`, selector) == "true" {
			return
		}
		b.press("\t")
	}
	b.t.Fatalf("Tab never reaches %s", selector)
}

func (b *tab) staysText() {
	b.t.Helper()
	const markup = `img:not([src$="icon.svg"]), main script`
	got := b.value(`document.querySelectorAll(%q).length + " " + window.struck`, markup)
	if got != "0 undefined" {
		b.t.Errorf("a nickname has become markup: %s", got)
	}
}

// looksRight shows the page at a phone's size and a desk's, in light and in dark. It must not be too wide for
// either, and a screen reader must find a name on each control. With TALKSTICK_SCREENSHOTS it saves pictures there,
// of each size in both schemes.
func (b *tab) looksRight(name string, scrollTo ...string) {
	b.t.Helper()
	const tooWide = `[document.documentElement, ...document.querySelectorAll("dialog")]
		.some((e) => e.scrollWidth > e.clientWidth)`
	screens := []struct {
		name, scheme  string
		width, height int64
	}{
		{"phone", "light", 390, 844}, {"desk", "dark", 1280, 900},
		{"phone", "dark", 390, 844}, {"desk", "light", 1280, 900},
	}
	dir := os.Getenv("TALKSTICK_SCREENSHOTS")
	if dir == "" {
		screens = screens[2:]
	}
	for _, screen := range screens {
		b.do(chromedp.EmulateViewport(screen.width, screen.height))
		b.prefer(screen.scheme)
		for _, selector := range scrollTo {
			b.value(`document.querySelector(%q).scrollIntoView({block: "center"})`, selector)
		}
		b.value(`window.drawn = false, requestAnimationFrame(() => requestAnimationFrame(() => { drawn = true }))`)
		b.eventually("the page is drawn", func() bool { return b.value("drawn") == "true" })
		if b.value(tooWide) == "true" {
			b.t.Errorf("%s is too wide for a %s", name, screen.name)
		}
		if dir != "" {
			path := filepath.Join(dir, name+"-"+screen.name+"-"+screen.scheme+".png")
			relaytest.Must(b.t, os.WriteFile(path, b.screenshot(), 0o600))
		}
	}
	const nameless = `[...document.querySelectorAll("button, a, input, select, canvas")]
		.filter((e) => !(e.ariaLabel || e.labels?.[0]?.textContent || e.textContent).trim())
		.map((e) => e.outerHTML)`
	if found := b.value(nameless); found != "" {
		b.t.Errorf("in %s these have no name: %s", name, found)
	}
	b.staysText()
}

func (b *tab) screenshot() []byte {
	b.t.Helper()
	picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	relaytest.Must(b.t, err)
	return picture
}

// lacks waits until an element no longer holds the words.
func (b *tab) lacks(selector, words string) {
	b.t.Helper()
	isGone := func() bool { return !strings.Contains(b.text(selector), words) }
	b.eventually(selector+" lacks "+words, isGone)
}

func (b *tab) prefer(scheme string) {
	b.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	relaytest.Must(b.t, err)
}

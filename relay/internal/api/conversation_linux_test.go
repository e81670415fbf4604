package api_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/input"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// talker is a handset whose microphone repeats a speech.
type talker struct {
	handset
	says speech
}

// crew is two browsers, and the words of a plain phone.
type crew struct {
	ann, ben talker
	philSays speech
}

// The same two browsers serve each conversation, since to start them costs as much as one.
func TestInteropBrowsersAndAPhoneTalkQueueAndPreempt(t *testing.T) {
	t.Parallel()
	if !relaytest.InOwnNetwork(t) {
		return
	}
	open := func(voice, sentence string) talker {
		says := synthesise(t, voice, sentence)
		return talker{openHandset(t, says), says}
	}
	c := crew{
		ann:      open("en+f3", "All lorries are loaded, and we are rolling now"),
		ben:      open("en+m1", "Hold on, the northern road is no longer open"),
		philSays: synthesise(t, "en+m4", "I am on my way over, and bringing more water"),
	}
	for _, conversation := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"by UDP", c.byUDP},
		{"with UDP blocked", c.withUDPBlocked},
		{"through a takeover", c.throughATakeover},
		{"in Opus", c.inOpus},
	} {
		if passed := t.Run(conversation.name, conversation.run); !passed {
			break // a finger may still be on a button
		}
	}
}

// join has both browsers come to a relay's group by that address.
func (c crew) join(t *testing.T, r *relaytest.Relay, address string) {
	for id, h := range map[string]talker{"ann": c.ann, "ben": c.ben} {
		h.t = t
		_, secret := r.Invite(id)
		h.join(address + "/talk/#" + secret)
	}
}

// converse has the crew talk, queue and pre-empt.
// Midway is called while Ben talks and Ann waits, and returns the relay that serves from then on.
func (c crew) converse(t *testing.T, r *relaytest.SIPRelay, address string, midway func() *relaytest.Relay) {
	addCrew(r.Relay)
	c.join(t, r.Relay, address)
	ann := c.ann
	ben := c.ben
	phil := dialIn(r, "phil", "site")
	phil.speak(c.philSays)
	ann.shows("#people", "Ann", "Ben", "Phil")

	ann.hold()
	ann.shows("#stage", "Speak now", "left")
	ben.shows("#status", "Ann is talking")
	hears(t, phil, ann.says, ben.says)
	hears(t, ben, ann.says, ben.says)
	phil.PressKey("*")
	ann.shows("#detail", "1 person is waiting")
	ann.letGo()
	ann.shows("#status", "Phil is talking")
	hears(t, ann, c.philSays, ann.says)
	if sent := ben.packetsSent(); sent != "0" {
		t.Errorf("Ben has yet to press, and has sent %s packets", sent)
	}

	ann.hold()
	ann.shows("#status", "You are next")
	ben.touch(input.DispatchTouchEventTypeTouchStart)
	ben.shows("#status", "Speak now")
	session := r.Session("site")
	since := r.View(session).Since
	serving := midway()
	hears(t, ann, ben.says, ann.says)
	hears(t, phil, ben.says, ann.says)
	ann.shows("#status", "You are next")
	if floor := serving.Floor(session); floor != "taken ben ann" || serving.View(session).Since != since {
		t.Errorf("the floor is %s, or is held since another time", floor)
	}

	ben.touch(input.DispatchTouchEventTypeTouchEnd)
	ann.shows("#status", "Speak now")
	ben.hold()
	ann.shows("#stage", "Your turn has ended", "higher priority")
	ben.shows("#status", "Speak now")
}

func (c crew) byUDP(t *testing.T) {
	r := relaytest.StartSIPRelay(t)
	c.converse(t, r, r.URL, func() *relaytest.Relay {
		c.ann.usesTransport("udp")
		return r.Relay
	})
}

func (c crew) withUDPBlocked(t *testing.T) {
	r := relaytest.StartSIPRelay(t)
	// The phone may have that port too, so only what begins as STUN and DTLS do is dropped (RFC 7983).
	_, port, _ := strings.Cut(r.Ports.Address(0), ":")
	runTool(t, "nft", "add table inet test; add chain inet test in { type filter hook input priority 0; }; "+
		"add rule inet test in udp dport "+port+" @th,64,8 < 128 drop")
	defer runTool(t, "nft", "delete table inet test")
	c.converse(t, r, r.URL, func() *relaytest.Relay {
		c.ann.usesTransport("tcp")
		return r.Relay
	})
}

func (h handset) usesTransport(want string) {
	h.t.Helper()
	const protocol = `inUse().sctp.transport.iceTransport.getSelectedCandidatePair().remote.protocol`
	if got := h.value(protocol); got != want {
		h.t.Errorf("the page uses %s, want %s", got, want)
	}
}

func (c crew) throughATakeover(t *testing.T) {
	cluster := relaytest.StartCluster(t, 1)
	sip := cluster.Ports.Address(9)
	first := cluster.Relay("first", relaytest.LongTimeout, "--sip", sip).Start()
	second := cluster.Relay("second", relaytest.LongTimeout, "--sip", sip).Launch()
	relaytest.AwaitActive(first, second)
	// This stands in for a floating address.
	var behind atomic.Pointer[relaytest.Relay]
	behind.Store(first)
	front := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(request *httputil.ProxyRequest) {
			target, _ := url.Parse(behind.Load().URL)
			request.SetURL(target)
		},
	})
	defer front.Close()
	c.converse(t, &relaytest.SIPRelay{Relay: first, SIP: sip}, front.URL, func() *relaytest.Relay {
		first.Kill()
		c.ann.shows("#handset", "No connection", "Reconnecting")
		behind.Store(second)
		second.Await("/readyz")
		return second
	})
}

func (c crew) inOpus(t *testing.T) {
	r := relaytest.Start(t)
	addCrew(r)
	r.Call(http.StatusOK, http.MethodPatch, "/v1/groups/site", `{"codecs": [{"name": "opus/48000/2"}]}`)
	c.join(t, r, r.URL)
	c.ann.hold()
	hears(t, c.ben, c.ann.says, c.ben.says)
	if codec := c.ben.awaited(`stats("codec").then(([codec]) => codec.mimeType)`); codec != "audio/opus" {
		t.Errorf("the page hears %s", codec)
	}
}

package browser_test

import (
	"encoding/json"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// crew is a relay whose group has Ann and Ben. Its timers are too long to fire on a loaded machine.
type crew struct {
	*relaytest.Relay
	ann, ben *page
}

func startCrew(t *testing.T, groupKeys string) crew {
	t.Parallel()
	r := relaytest.Start(t)
	c := crew{r, newPage(r, r.AddUser("ann"), "crew"), newPage(r, r.AddUser("ben"), "crew")}
	r.AddGroup("crew", "ann", "ben")
	c.patch("/v1/groups/crew", `{"timers": {"t1": "2m", "t2": "2m", "t3": "2m"}`+groupKeys+`}`)
	return c
}

func (c crew) patch(path, body string) { c.Call(http.StatusOK, http.MethodPatch, path, body) }

func (c crew) awaitFloor(want string) {
	c.T.Helper()
	session := c.Session("crew")
	relaytest.Eventually(c.T, "the floor is "+want, func() bool { return c.Floor(session) == want })
}

func TestPagesTalkQueueAndPreemptByUDPAndTCP(t *testing.T) {
	c := startCrew(t, "")
	c.ben.network = webrtc.NetworkTypeTCP4
	c.ann.join()
	c.ann.send("press")
	c.ann.expect(`{"refused":{"revoked":false,"cause":"only_participant"`)
	c.ben.join()
	c.ann.expect(`[{"id":"ann","name":"ann"},{"id":"ben","name":"ben"}]`)

	c.ann.takeFloor()
	c.ann.say("hello")
	c.ben.hears("hello")
	c.ben.send("press")
	c.ben.expect(`"position":1`)
	c.ann.expect(`{"talker":{"id":"ann","name":"ann"},"queue":[{"id":"ben","name":"ben"}]`)
	c.ann.send("release")
	c.ben.expect(`"seconds":120`)
	c.ben.say("over")
	c.ann.hears("over")

	c.Call(http.StatusOK, http.MethodPut, "/v1/groups/crew/members/ann", `{"max_priority": 3}`)
	session := c.Session("crew")
	relaytest.Eventually(t, "the priority applies", func() bool {
		return c.View(session).Participants[0].MaxPriority == mbcp.PriorityPreemptive
	})
	c.ann.takeFloor()
	c.ben.expect(`{"refused":{"revoked":true,"cause":"preempted"`)
	why := c.Call(http.StatusOK, http.MethodGet, "/v1/sessions/"+session+"/why?participant=ben", "")
	relaytest.Contains(t, why, "ann")

	c.ann.connection.Close()
	c.AwaitPeople(session, "ben")
	c.awaitFloor("idle")
}

func TestAPageKeepsItsFloorAndItsPlaceThroughARestartAndAChangeOfNetwork(t *testing.T) {
	c := startCrew(t, "")
	c.ann.join()
	c.ben.join()
	c.ann.takeFloor()
	c.ben.send("press")
	c.awaitFloor("taken ann ben")
	session := c.Session("crew")
	since := c.View(session).Since

	relaytest.Must(t, c.Stop())
	await(t, c.ann.closed, "the relay to hang up")
	c.Start()
	c.ben.connect("press")
	c.ben.expect(`"position":1`)
	c.ann.connect("press")
	c.ann.expect(`"state":"talking"`)
	c.ann.say("again")
	c.ben.hears("again")

	earlier := *c.ann
	c.ann.network = webrtc.NetworkTypeTCP4
	c.ann.connect("press")
	earlier.expect(`{"closed":{"cause":"replaced"}}`)
	c.ann.expect(`"state":"talking"`)
	c.ann.say("moved")
	c.ben.hears("moved")
	c.ann.sendText(1, "still here")
	c.ben.expect("still here")
	if now := c.View(session).Since; now != since {
		t.Errorf("the burst of %v has become one of %v", since, now)
	}

	c.ann.connect("release") // she has let go while she was cut off
	c.awaitFloor("taken ben")
	c.AwaitPeople(session, "ann ben")
}

func TestAGroupMayChooseOpusAndRequireEncryption(t *testing.T) {
	c := startCrew(t, `, "codecs": [{"name": "opus/48000/2"}], "require_encryption": true`)
	c.ann.opus = true
	c.ben.opus = true
	c.ann.join()
	c.ben.join()
	c.ann.takeFloor()
	c.ann.say("wide")
	if packet := c.ben.hears("wide"); packet.PayloadType != 109 {
		t.Errorf("Opus comes as type %d, not as the page's own", packet.PayloadType)
	}
}

func TestTextsGoBothWaysWithAnMSRPParticipant(t *testing.T) {
	c := startCrew(t, "")
	c.ann.join()
	join := func(id string, fields ...string) *relaytest.Messenger {
		peer := c.Join(c.Session("crew"), id, append(fields, relaytest.OwnPath(id))...)
		return (&relaytest.Messenger{Peer: peer}).Connect()
	}
	send := func(m *relaytest.Messenger, contentType, body string) {
		m.TakeFloor()
		request := m.Request("text", "1-*/*", body, '$', "Content-Sender: ben")
		m.Write(strings.Replace(request, "application/octet-stream", contentType, 1))
		m.Answered(200)
	}
	mia := join("mia", `"nick": "Mia"`)
	send(mia, "text/plain; charset=iso-8859-1", "caf\xe9")
	c.ann.expect(`{"text":{"from":"Mia","text":"café"}}`)

	c.ann.sendText(1, "ja")
	c.awaitFloor("taken mia ann")
	mia.Send(mbcp.Release{IgnoreSeq: true})
	mia.Gets("ja", '$')
	c.ann.expect(`{"id":1,"status":"delivered"}`)
	c.awaitFloor("idle")
	c.ann.sendText(2, strings.Repeat("x", 4001))
	c.ann.expect(`{"id":2,"status":"refused","cause":"too_large"}`)

	const envelope = "From: <sip:sam@example.com>\r\n\r\nContent-Type: text/plain\r\n\r\npsst"
	send(join("sam", `"privacy": true`), "message/cpim", envelope)
	c.ann.expect(`{"text":{"from":"Anonymous","text":"psst"}}`)
	c.ben.join()
	if people := c.ben.expect(`"count":4`); strings.Contains(people, "sam") {
		t.Errorf("a page is told %s", people)
	}
}

func TestADispatcherListensWithoutBeingAMemberAndIsSeen(t *testing.T) {
	c := startCrew(t, "")
	dana := newPage(c.Relay, c.AddUser("dana", "dispatcher"), "crew")
	dana.post(http.StatusNotFound, dana.offer())
	dana.dispatcher = true
	dana.connect("release")
	dana.expect(`"state":"standby"`)
	c.ann.join()
	dana.expect(`"state":"listening"`)
	c.ann.expect(`{"id":"dana","name":"dana","dispatcher":true}`)
	c.ann.takeFloor()
	c.ann.say("report")
	dana.hears("report")

	session := c.Session("crew")
	if m := c.View(session).Participants[1]; m.Browser != "dispatcher" || m.SignalledFrom != "127.0.0.1" {
		t.Errorf("the journal has her as %+v", m)
	}
	handling := c.CallWith(http.StatusOK, relaytest.AuditorToken, http.MethodGet, "/v1/handling", "")
	relaytest.Contains(t, handling, "dispatcher_connected")

	operator := newPage(c.Relay, relaytest.OperatorToken, "crew")
	operator.dispatcher = true
	operator.join()
	c.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/"+session+"/participants/operator", "")
	operator.expect(`{"closed":{"cause":"removed"}}`)
	c.CallWith(http.StatusOK, dana.token, http.MethodDelete, "/v1/sessions/"+session, "")
	c.ann.expect(`{"closed":{"cause":"session_ended"}}`)
	dana.expect(`"state":"standby"`)
}

// A connection keeps its SRTP key from one session to the next, so no packet may have the number of an earlier one.
func TestAPageHearsItsGroupsNextSessionInTheSameStream(t *testing.T) {
	c := startCrew(t, "")
	dana := newPage(c.Relay, c.AddUser("dana", "dispatcher"), "crew")
	dana.dispatcher = true
	dana.connect("release")
	var numbers []uint16
	for _, words := range []string{"first session", "second session"} {
		dana.expect(`"state":"standby"`)
		c.ann.join()
		var shown struct{ State struct{ Session string } }
		relaytest.Must(t, json.Unmarshal([]byte(dana.expect(`"state":"listening"`)), &shown))
		c.ann.takeFloor()
		c.ann.say(words)
		numbers = append(numbers, dana.hears(words).SequenceNumber)
		c.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+shown.State.Session, "")
		c.ann.expect(`{"closed":{"cause":"session_ended"}}`)
	}
	if numbers[1] != numbers[0]+1 {
		t.Errorf("the packets have the numbers %d", numbers)
	}
}

func TestAPressInAPrearrangedGroupRingsItsPhones(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	token := r.Field(r.Call(http.StatusCreated, http.MethodPost, "/v1/users/alice/tokens", ""), "token")
	bob := r.Agent("bob", "udp")
	bob.Register()
	alice := newPage(r.Relay, token, "crew")
	alice.connect("release")
	alice.expect(`"state":"standby"`)
	alice.takeFloor()
	bob.Answers("INVITE", "200 OK", bob.SDP(""))
	// Bob is sent nothing until his join is durable, so a single packet could miss him.
	var datagram []byte
	relaytest.Eventually(t, "Bob hears Alice", func() bool {
		alice.say("hello")
		datagram = relaytest.Receive(t, bob.RTP, 20*time.Millisecond)
		return datagram != nil
	})
	var packet rtp.Packet
	relaytest.Must(t, packet.Unmarshal(datagram))
	relaytest.Contains(t, string(packet.Payload), "hello")
}

func TestAnAlarmRanksItsUserFirstAndNeedsTheRights(t *testing.T) {
	c := startCrew(t, "")
	c.Call(http.StatusOK, http.MethodPut, "/v1/groups/crew/members/ben",
		`{"max_priority": 3, "may_start_emergency": false, "may_end_emergency": true}`)
	c.ann.join()
	c.ben.join()
	const start = `{"type": "start_emergency", "kind": "emergency"}`
	relaytest.Must(t, c.ben.channel.SendText(start))
	c.ben.expect(`{"done":false}`)

	c.ben.takeFloor()
	c.ann.send("press")
	c.ann.expect(`"state":"queued"`)
	relaytest.Must(t, c.ann.channel.SendText(start))
	c.ann.expect(`"state":"talking"`)
	c.ben.expect(`"alarms":[{"id":"ann","name":"ann","kind":"emergency","acknowledged":false}]`)
	c.ann.send("end_emergency")
	c.ann.expect(`{"done":false}`)

	c.ann.connection.Close()
	session := c.Session("crew")
	c.AwaitPeople(session, "ben")
	c.Call(http.StatusOK, http.MethodPost, "/v1/sessions/"+session+"/emergency/acknowledge", "")
	c.ben.expect(`{"id":"ann","name":"ann","kind":"emergency","acknowledged":true}`)
	c.ben.send("end_emergency")
	c.ben.expect(`"alarms":[]`)
}

func TestLosingTheGroupOrTheSignInEndsTheCall(t *testing.T) {
	c := startCrew(t, "")
	c.ann.join()
	c.ben.join()
	session := c.Session("crew")
	c.Call(http.StatusNoContent, http.MethodDelete, "/v1/groups/crew/members/ann", "")
	c.ann.expect(`{"closed":{"cause":"not_a_member"}}`)
	c.AwaitPeople(session, "ben")
	c.CallWith(http.StatusNoContent, c.ben.token, http.MethodPost, "/v1/sign-out", "")
	await(t, c.ben.closed, "the relay to hang up")
	relaytest.Eventually(t, "the session ends", func() bool { return c.View(session).State == controller.Ended })
}

func TestAPageMayComeBackWhenItsGroupGetsAnotherURI(t *testing.T) {
	c := startCrew(t, "")
	c.ann.join()
	c.patch("/v1/groups/crew", `{"uri": "sip:team@example.com"}`)
	await(t, c.ann.closed, "the end of the connection")
	for len(c.ann.messages) > 0 {
		if message := <-c.ann.messages; strings.Contains(message, "closed") {
			t.Errorf("the page is told to stay away: %s", message)
		}
	}
	c.ann.join()
	c.AwaitPeople(c.Session("team"), "ann")
}

func TestBadOffersAreRefused(t *testing.T) {
	c := startCrew(t, "")
	offer := c.ann.offer()
	relaytest.Contains(t, c.ann.post(http.StatusBadRequest, "hello"), "sdp")
	relaytest.Contains(t, c.ann.post(http.StatusBadRequest, strings.Replace(offer, "m=audio", "m=video", 1)), "audio")
	c.ann.post(http.StatusBadRequest, strings.ReplaceAll(offer, "a=fingerprint", "a=other"))

	c.Open(`{"id": "s"}`)
	pretender := relaytest.NewPeer(t, "eve", "127.0.0.1").Description(`"browser": "dispatcher"`)
	c.Call(http.StatusBadRequest, http.MethodPost, "/v1/sessions/s/participants", pretender)

	c.AddGroup("other")
	stranger := newPage(c.Relay, c.ann.token, "other")
	hidden := stranger.post(http.StatusNotFound, offer)
	stranger.group = "absent"
	if absent := stranger.post(http.StatusNotFound, offer); strings.Replace(absent, "absent", "other", 1) != hidden {
		t.Errorf("%s can be told from %s", hidden, absent)
	}
	stranger.dispatcher = true
	stranger.post(http.StatusForbidden, offer)

	c.ben.device = "short"
	relaytest.Contains(t, c.ben.post(http.StatusBadRequest, offer), "device")
	relaytest.Eventually(t, "Ann has too many connections", func() bool {
		body := `{"device": "0123456789abcdef", "sdp": "` + strings.ReplaceAll(offer, "\r\n", `\r\n`) + `"}`
		status, _ := c.CallAs(c.ann.token, http.MethodPost, "/v1/groups/crew/webrtc", body)
		return status == http.StatusTooManyRequests
	})
	c.patch("/v1/groups/crew", `{"codecs": [{"name": "AMR/8000"}]}`)
	relaytest.Contains(t, c.ann.post(http.StatusConflict, offer), "AMR/8000", "G.711 and Opus")
}

func TestAPageThatTalksNonsenseOrTooMuchIsClosed(t *testing.T) {
	c := startCrew(t, "")
	c.ann.join()
	relaytest.Must(t, c.ann.channel.SendText("["))
	c.ann.expect(`{"closed":{"cause":"bad_command"}}`)
	c.ben.join()
	for range 2000 {
		_ = c.ben.channel.SendText("{}") // it may have been closed by then
	}
	await(t, c.ben.closed, "the relay to hang up")
}

func TestACheckWithoutThePasswordIsNotAnswered(t *testing.T) {
	c := startCrew(t, "")
	answer := c.Field(c.ann.post(http.StatusOK, c.ann.offer()), "sdp")
	_, rest, _ := strings.Cut(answer, "a=ice-ufrag:")
	fragment, _, _ := strings.Cut(rest, "\r\n")
	check := stun.MustBuild(stun.TransactionID, stun.BindingRequest, stun.NewUsername(fragment+":x"),
		stun.NewShortTermIntegrity("guess"), stun.Fingerprint).Raw

	socket := relaytest.ListenUDP(t, "127.0.0.1")
	relaytest.SendTo(t, socket, c.Ports.Address(0), check)
	c.AwaitDrops("stranger", 1)
	relaytest.HoldsNothing(t, socket)

	stream, err := net.Dial("tcp", c.Ports.Address(0))
	relaytest.Must(t, err)
	defer stream.Close()
	_, err = stream.Write(append([]byte{0, byte(len(check))}, check...))
	relaytest.Must(t, err)
	if n, _ := stream.Read(make([]byte, 1)); n > 0 {
		t.Error("it is answered by TCP")
	}
}

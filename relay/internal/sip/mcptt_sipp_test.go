package sip_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// mcpttClient is SIPp as one user, with a log of all that it has received.
type mcpttClient struct {
	*sipp
	relay *relaytest.SIPRelay
	user  string
	logs  string // a folder
	runs  int
}

// startMCPTT starts a relay on which Alice may end an emergency and Pat may not start one, with a client for each
// user. When the test ends, tshark reads what those have received.
func startMCPTT(t *testing.T) (r *relaytest.SIPRelay, alice, bob, pat *mcpttClient) {
	t.Parallel()
	r = relaytest.NewSIPRelay(t, relaytest.TrustLoopback)
	r.Edit("max_priority: 2}", "max_priority: 2, may_end_emergency: true}")
	r.Edit(`{uri: "sip:pat@example.com"}]`, `{uri: "sip:pat@example.com", may_start_emergency: false}]`)
	r.Start()
	client := func(user string) *mcpttClient {
		return &mcpttClient{sipp: newSIPp(t), relay: r, user: user, logs: t.TempDir()}
	}
	alice = client("alice")
	bob = client("bob")
	pat = client("pat")
	t.Cleanup(func() { expectWellFormed(t, alice, bob, pat) })
	return r, alice, bob, pat
}

func (c *mcpttClient) play(scenario string, flags ...string) (wait func() string) {
	c.t.Helper()
	c.runs++
	log := filepath.Join(c.logs, strconv.Itoa(c.runs))
	flags = append(flags, "-key", "user", c.user, "-au", c.user, "-ap", c.user+"-secret")
	return c.start(c.relay, "mcptt_"+scenario, append(flags, "-trace_msg", "-message_file", log)...)
}

var receivedMark = regexp.MustCompile(`message received \[(\d+)\] bytes :\n\n`)

func (c *mcpttClient) received() (messages []string) {
	for run := range c.runs {
		log, _ := os.ReadFile(filepath.Join(c.logs, strconv.Itoa(run+1))) // it may be yet to be made
		for _, mark := range receivedMark.FindAllSubmatchIndex(log, -1) {
			size, _ := strconv.Atoi(string(log[mark[2]:mark[3]]))
			messages = append(messages, string(log[mark[1]:min(len(log), mark[1]+size)]))
		}
	}
	return messages
}

// awaits waits for a message that matches.
func (c *mcpttClient) awaits(pattern string) {
	c.t.Helper()
	wanted := regexp.MustCompile("(?s)" + pattern)
	relaytest.Eventually(c.t, c.user+" has received "+pattern, func() bool {
		return slices.ContainsFunc(c.received(), wanted.MatchString)
	})
}

// expectWellFormed has tshark decode each message, down to its SDP and XML, and raise no objection.
func expectWellFormed(t *testing.T, clients ...*mcpttClient) {
	var messages []string
	var dump strings.Builder
	for _, c := range clients {
		for _, m := range c.received() {
			messages = append(messages, m)
			fmt.Fprintf(&dump, "000000 % x\n", m)
		}
	}
	capture := filepath.Join(clients[0].logs, "capture")
	convert := exec.Command(relaytest.Needs(t, "text2pcap"), "-q", "-u", "5060,5060", "-", capture)
	convert.Stdin = strings.NewReader(dump.String())
	relaytest.Must(t, convert.Run())
	out, err := exec.Command(relaytest.Needs(t, "tshark"), "-n", "-r", capture, "-T", "fields",
		"-e", "frame.protocols", "-e", "_ws.expert.message", "-e", "_ws.malformed").Output()
	relaytest.Must(t, err)
	lines := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	if len(lines) != len(messages) {
		t.Fatalf("tshark has found %d messages of %d", len(lines), len(messages))
	}
	for i, line := range lines {
		protocols, objections, _ := strings.Cut(line, "\t")
		decodes := func(text, protocol string) bool {
			return strings.Contains(messages[i], text) == strings.Contains(protocols, protocol)
		}
		if !decodes("SIP/2.0", ":sip") || !decodes("v=0", ":sdp") || !decodes("<?xml", ":xml") || objections != "\t" {
			t.Errorf("tshark makes %q of:\n%s", line, messages[i])
		}
	}
}

func TestInteropMCPTTChatWithAnEmergency(t *testing.T) {
	r, alice, _, _ := startMCPTT(t)
	alice.play("chat")()
	session := r.Session("fire-")
	relaytest.Contains(t, r.Replay(session, "--format", "json"),
		`"imminent_peril"`, `"end_emergency"`, `"too_few_left"`)
	relaytest.Contains(t, r.Command("why", session, "alice").Succeeds(t), "calling for help")
}

func TestInteropMCPTTGroupCallHearsOfADispatchersEmergency(t *testing.T) {
	r, alice, bob, _ := startMCPTT(t)
	bob.play("service")()
	bobDone := bob.play("invitee")
	aliceDone := alice.play("group", "-key", "broadcast", "false")
	session := r.Session("crew-")
	r.AwaitPeople(session, "alice bob")
	bob.awaits(`^INVITE.*Answer-Mode: Auto.*<session-type>prearranged.*calling-group-id[^@]*crew@`)

	path := "/v1/sessions/" + session + "/emergency"
	r.Call(http.StatusOK, http.MethodPost, path, `{"participant": "bob"}`)
	for _, c := range []*mcpttClient{alice, bob} {
		c.awaits(`^INVITE.*Resource-Priority: mcpttp.15.*calling-user-id[^@]*bob@.*<emergency-ind[^/]*true`)
	}
	again := &mcpttClient{sipp: newSIPp(t), relay: r, user: "bob", logs: t.TempDir()}
	again.play("rejoin", "-s", session)()
	bobDone()
	bob.awaits(`^BYE.*replaced`)

	r.Call(http.StatusOK, http.MethodDelete, path, "")
	alice.awaits(`^INVITE.*Resource-Priority: mcpttp.0.*<emergency-ind[^/]*false`)
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	aliceDone()
}

func TestInteropMCPTTBroadcastAndPrivateCall(t *testing.T) {
	r, alice, bob, _ := startMCPTT(t)
	bob.play("service")()
	bobDone := bob.play("invitee", "-m", "2")
	aliceDone := alice.play("group", "-key", "broadcast", "true")
	session := r.Session("crew-")
	r.AwaitPeople(session, "alice bob")
	bob.awaits(`^INVITE.*<broadcast-ind>true`)
	if !r.View(session).Broadcast {
		t.Error("the call is no broadcast")
	}
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	aliceDone()

	alice.play("listed", "-key", "type", "private", "-key", "others", " ")()
	alice.awaits(`^SIP/2.0 180`)
	alice.awaits(`^SIP/2.0 200.*session=1-1`)
	bobDone()
	bob.awaits(`^INVITE.*Answer-Mode: Manual.*<session-type>private`)
}

func TestInteropMCPTTAdHocCall(t *testing.T) {
	r, alice, bob, _ := startMCPTT(t)
	bob.play("service")()
	bobDone := bob.play("invitee")
	alice.play("listed", "-key", "type", "adhoc", "-key", "others", `<entry uri="sip:pat@example.com"/>`)()
	session := r.Session("adhoc-")
	groupID := `calling-group-id[^@]*` + session + "@"
	alice.awaits(`^SIP/2.0 200.*mc_granted.*` + groupID)
	bob.awaits(`^INVITE.*<session-type>adhoc.*` + groupID)
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	bobDone()
	relaytest.Contains(t, r.Replay(session), `"sip:pat@example.com" (unreachable)`, "alice (implicit_request)")
}

func TestInteropMCPTTAlertAndRefusals(t *testing.T) {
	r, alice, bob, pat := startMCPTT(t)
	pat.play("refused")()
	relaytest.Contains(t, r.Call(http.StatusOK, http.MethodGet, "/v1/sessions?refused=true", ""),
		"113 there is no group", "116 sip:pat@example.com is not a member", "may not start an emergency")

	bob.play("service")()
	bobDone := bob.play("alerted", "-m", "2")
	alice.play("alert", "-key", "alert", "true")()
	bob.awaits(`^MESSAGE.*calling-user-id[^@]*alice@.*<alert-ind[^/]*true.*ReportType="Emergency"`)
	session := r.Session("fire-")
	if got := r.View(session).Emergency.Of("sip:alice@example.com"); got != controller.FullEmergency {
		t.Errorf("Alice's alarm is %q", got)
	}
	relaytest.Contains(t, r.Command("why", "fire", "alice").Succeeds(t), "sent an alert to session "+session)
	alice.play("alert", "-key", "alert", "false")()
	bobDone()
	bob.awaits(`^MESSAGE.*<emergency-ind[^/]*false`)
	relaytest.Eventually(t, "the session ends", func() bool { return r.View(session).State == controller.Ended })
}

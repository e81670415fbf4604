package sip_test

import (
	"net/http"
	"os/exec"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const kamailioRecipe = "../../../docs/kamailio.cfg"

func TestInteropKamailioPassesDigestThrough(t *testing.T) {
	t.Parallel()
	callThroughKamailio(t, "", "pat-secret")
}

// The relay would refuse this password, so only the proxy's word lets the phone in.
func TestInteropKamailioAssertsIdentity(t *testing.T) {
	t.Parallel()
	callThroughKamailio(t, "trusted: [192.0.2.2]", "proxy-secret", "-A", "ASSERT")
}

// callThroughKamailio has the relay, the proxy and a phone on hosts 1, 2 and 3. The phone calls, and is then called.
func callThroughKamailio(t *testing.T, sipKey, password string, flags ...string) {
	kamailio := relaytest.Needs(t, "kamailio")
	relaytest.Needs(t, "baresip")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	lan := relaytest.NewLAN(t, 1)
	r := relaytest.NewSIPRelay(t, sipKey).OnLAN(1)
	r.Start()
	lan.NewHost(2).Within(func() {
		// In a namespace of their own, its workers end with it even if it is killed.
		cmd := exec.CommandContext(t.Context(), "unshare", "--pid", "--kill-child", kamailio, "-f", kamailioRecipe)
		cmd.Args = append(cmd.Args, "-DD", "-E", "-n", "1", "-Y", t.TempDir())
		cmd.Args = append(cmd.Args, flags...)
		relaytest.StartConsole(t, cmd) // a phone repeats its REGISTER until the proxy is up
	})
	var phone *baresip
	lan.NewHost(3).Within(func() {
		phone = startBaresip(t, "192.0.2.3", `;answermode=auto;outbound="sip:192.0.2.2";auth_pass=`+password)
	})
	phone.Says("[1 binding]")
	phone.Type("/dial " + relaytest.FireGroup + "\n")
	session := r.Session("fire-")
	phone.converse(r)
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	phone.Says("terminated")
	phone.hasHeardSpeech(1)

	alice := r.StartDialling("alice", "sip:pat@example.com")
	alice.Says("Joined")
	r.AwaitPeople(r.Session("1-1"), "alice pat")
	phone.Type("b") // which hangs up, and so ends the 1-1
	relaytest.Eventually(t, "no dialog is left", func() bool { return r.Metric("sip_dialogs") == 0 })
}

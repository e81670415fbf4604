package delivery_test

import (
	"archive/zip"
	"bytes"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/compliance/delivery"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

type warrant struct {
	audit.Warrant
	Mediation audit.Mediation `json:"mediation"`
}

func warrantOnBob(m audit.Mediation, content bool) warrant {
	now := controller.TimeOf(time.Now())
	return warrant{audit.Warrant{
		Reference: "W-0502", Authority: "District Court", RequestedBy: "compliance team",
		Target: "sip:bob@example.com", From: now.Add(-time.Hour), To: now.Add(time.Hour), Content: content,
	}, m}
}

func (w warrant) String() string {
	text, _ := json.Marshal(w)
	return string(text)
}

func asAuditor(r *relaytest.Relay, want int, method, path, body string) string {
	r.T.Helper()
	status, answer := r.CallAs(relaytest.AuditorToken, method, path, body)
	if status != want {
		r.T.Fatalf("%s %s gives %d %s", method, path, status, answer)
	}
	return answer
}

func lodge(r *relaytest.Relay, w warrant, want int) string {
	r.T.Helper()
	return asAuditor(r, want, http.MethodPost, "/v1/warrants", w.String())
}

func awaitStatus(r *relaytest.Relay, what string, holds func(delivery.Status) bool) {
	r.T.Helper()
	relaytest.Eventually(r.T, "the delivery is "+what, func() bool {
		var list struct{ Warrants []compliance.StandingWarrant }
		answer := asAuditor(r, http.StatusOK, http.MethodGet, "/v1/warrants", "")
		relaytest.Must(r.T, json.Unmarshal([]byte(answer), &list))
		return len(list.Warrants) == 1 && list.Warrants[0].Delivery != nil && holds(*list.Warrants[0].Delivery)
	})
}

func awaitState(r *relaytest.Relay, state string) {
	r.T.Helper()
	awaitStatus(r, state, func(s delivery.Status) bool { return s.State == state })
}

// expectTheExport waits until the receiver holds just the PDUs of an export, and returns that bundle's text.
func expectTheExport(r *relaytest.Relay, w warrant, to *receiver) (text string) {
	r.T.Helper()
	bundle := asAuditor(r, http.StatusOK, http.MethodPost, "/v1/exports", w.String())
	files, err := zip.NewReader(strings.NewReader(bundle), int64(len(bundle)))
	relaytest.Must(r.T, err)
	want := map[string][]byte{}
	for _, file := range files.File {
		data, err := fs.ReadFile(files, file.Name)
		relaytest.Must(r.T, err)
		text += string(data)
		for pdus := bytes.NewReader(data); strings.HasPrefix(file.Name, "records.x") && pdus.Len() > 0; {
			pdu, err := readPDU(pdus)
			relaytest.Must(r.T, err)
			want[nameOf(pdu)] = pdu
		}
	}
	relaytest.Eventually(r.T, fmt.Sprintf("the receiver has the export's %d PDUs", len(want)), func() bool {
		return maps.EqualFunc(to.all(), want, bytes.Equal)
	})
	return text
}

// call opens a session in which Alice has the floor and Bob listens.
func call(r *relaytest.Relay, id string) (alice, bob *relaytest.Peer) {
	r.T.Helper()
	r.Open(strings.Replace(relaytest.UntimedSession, `"s"`, `"`+id+`"`, 1))
	alice = r.Join(id, "alice")
	bob = r.Join(id, "bob")
	alice.TakeFloor()
	return alice, bob
}

func secretLine(key string) string { return strings.Split(key, "\n")[2] }

func TestDeliveryHasNoGapThroughALostConnectionACrashAndARestart(t *testing.T) {
	t.Parallel()
	to := newReceiver(t, tls.RequireAndVerifyClientCert)
	r := relaytest.StartProcess(t)
	alice, bob := call(r, "live")
	w := warrantOnBob(to.mediation, true)
	byName := w
	byName.Mediation.Key = relaytest.FileWith(t, "key.pem", w.Mediation.Key)
	shown := r.Command("warrant", "add", relaytest.FileWith(t, "w.yaml", byName.String())).Succeeds(t)
	shown += lodge(r, w, http.StatusOK)
	to.await(alice.Speak(1, bob))

	var said string
	to.loseWhatFollows(func() { said = alice.Speak(2, bob) })
	alice.Speak(3, bob) // the call does not wait for the receiver
	later, listener := call(r, "later")
	later.Speak(4, listener)
	to.hangUp()
	to.await(said)
	expectTheExport(r, w, to)

	to.loseWhatFollows(func() { said = alice.Speak(5, bob) })
	r.Kill()
	to.hangUp()
	r.Start()
	to.await(said, alice.Speak(6, bob))
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/later", "")
	shown += expectTheExport(r, w, to)

	allConfirmed := func(s delivery.Status) bool { return s.X3 == 6 && int(s.X2+s.X3) == len(to.all()) }
	awaitStatus(r, "confirmed", allConfirmed)
	operators := r.Log()
	relaytest.Must(t, r.Stop())
	relaytest.Contains(t, r.Command("warrant", "list").Succeeds(t), to.mediation.Address+"  unknown")
	to.locked(func() { to.repeats = 0 })
	r.Start()
	to.await(alice.Speak(7, bob))
	to.locked(func() {
		if to.repeats > 0 {
			t.Errorf("%d PDUs are repeated after a clean stop", to.repeats)
		}
	})

	shown += asAuditor(r, http.StatusOK, http.MethodGet, "/v1/warrants", "")
	shown += asAuditor(r, http.StatusOK, http.MethodGet, "/v1/handling", "")
	relaytest.Contains(t, shown, "delivered to "+to.mediation.Address+"; CA ")
	if strings.Contains(shown, secretLine(w.Mediation.Key)) {
		t.Error("the key is in an answer or a bundle")
	}
	operators += r.Log()
	for _, path := range []string{"/metrics", "/healthz", "/v1/sessions"} {
		operators += r.Call(http.StatusOK, http.MethodGet, path, "")
	}
	signs := regexp.MustCompile(`(?i)warrant|mediation|W-0502|` + to.mediation.Address)
	if sign := signs.FindString(operators); sign != "" {
		t.Errorf("an operator sees %q", sign)
	}
	relaytest.Contains(t, asAuditor(r, http.StatusOK, http.MethodPost, "/v1/verify", ""), `"sessions":2`)
	t.Run("tshark reads the stream", func(t *testing.T) { expectWiresharkReads(t, to, 7) })
}

// expectWiresharkReads gives tshark the PDUs as they arrived, one to a packet.
func expectWiresharkReads(t *testing.T, to *receiver, packets int) {
	tshark := relaytest.Needs(t, "tshark")
	var dump strings.Builder
	to.locked(func() {
		for _, pdu := range to.stream {
			fmt.Fprintf(&dump, "000000 % x\n", pdu)
		}
	})
	convert := exec.Command(relaytest.Needs(t, "text2pcap"), "-q", "-T", "40000,7777", "-", "-")
	convert.Stdin = strings.NewReader(dump.String())
	capture, err := convert.Output()
	relaytest.Must(t, err)
	decode := exec.Command(tshark, "-r", "-", "-d", "tcp.port==7777,5gli", "--enable-heuristic", "rtp_udp",
		"-T", "fields", "-E", "separator=,", "-E", "occurrence=f",
		"-e", "li5g.type", "-e", "li5g.sq", "-e", "lix2.event", "-e", "rtp.seq", "-e", "_ws.malformed")
	decode.Stdin = bytes.NewReader(capture)
	out, err := decode.Output()
	relaytest.Must(t, err)
	sound := regexp.MustCompile(`^(1,\d+,\d+,|2,\d+,,\d+|3,\d+,,),\n$`)
	for line := range strings.Lines(string(out)) {
		if !sound.MatchString(line) {
			t.Errorf("tshark reads %q", line)
		}
	}
	relaytest.Contains(t, string(out), "3,0,,,\n", "1,0,39,,\n", "2,0,,1,\n", "2,0,,4,\n", "2,5,,7,\n")
	if got := strings.Count("\n"+string(out), "\n2,"); got < packets {
		t.Errorf("tshark reads %d packets of voice", got)
	}
}

func TestEachShardDeliversItsOwnAndASuccessorCarriesOn(t *testing.T) {
	t.Parallel()
	to := newReceiver(t, tls.RequireAndVerifyClientCert)
	c := relaytest.StartCluster(t, 1)
	a := c.Relay("a", relaytest.LongTimeout).Start()
	b := c.Relay("b", relaytest.LongTimeout).Launch()
	other := c.Relay("c", relaytest.LongTimeout, "--shard", "other")
	other.Args = append(other.Args, "--ports", other.Ports.Range(0, 8))
	other.Start()
	relaytest.AwaitActive(a, b)
	w := warrantOnBob(to.mediation, true)
	lodge(a, w, http.StatusCreated)
	awaitState(other, "connected")
	awaitState(b, "unknown")
	far, farListener := call(other, "far")
	alice, bob := call(a, "near")
	to.await(far.Speak(1, farListener), alice.Speak(1, bob))
	expectTheExport(a, w, to)

	var said string
	to.loseWhatFollows(func() { said = alice.Speak(2, bob) })
	a.Kill()
	to.hangUp()
	b.Await("/readyz")
	to.await(said, alice.Speak(3, bob), far.Speak(2, farListener))
	expectTheExport(b, w, to)

	asAuditor(b, http.StatusNoContent, http.MethodDelete, "/v1/warrants/W-0502", "")
	awaitState(other, "stopped")
}

func TestWithoutContentOnlyX2IsDeliveredUntilTheWindowCloses(t *testing.T) {
	t.Parallel()
	to := newReceiver(t, tls.RequireAndVerifyClientCert)
	r := relaytest.Start(t)
	r.Open(`{"id": "recorded", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	talker := r.Join("recorded", "bob")
	listener := r.Join("recorded", "carol")
	talker.TakeFloor()
	talker.Speak(1, listener)
	alice, bob := call(r, "s")

	w := warrantOnBob(to.mediation, false)
	w.Mediation.Address = r.Ports.Address(9) // where nothing listens
	relaytest.Eventually(t, "a short warrant is lodged before it ends", func() bool {
		w.To = controller.TimeOf(time.Now().Add(2 * time.Second))
		status, _ := r.CallAs(relaytest.AuditorToken, http.MethodPost, "/v1/warrants", w.String())
		return status == http.StatusCreated
	})
	said := alice.Speak(1, bob)
	awaitStatus(r, "interrupted", func(s delivery.Status) bool {
		return s.State == "interrupted" && strings.Contains(s.Problem, "refused")
	})
	relaytest.Eventually(t, "the window has closed", func() bool { return controller.TimeOf(time.Now()) > w.To })
	call(r, "too-late")
	w.Mediation = to.mediation
	lodge(r, w, http.StatusCreated)
	awaitStatus(r, "finished", func(s delivery.Status) bool { return s.State == "finished" && s.X2 > 0 && s.X3 == 0 })
	expectTheExport(r, w, to)

	w.Content = true
	bundle := asAuditor(r, http.StatusOK, http.MethodPost, "/v1/exports", w.String())
	files, err := zip.NewReader(strings.NewReader(bundle), int64(len(bundle)))
	relaytest.Must(t, err)
	x3, err := fs.ReadFile(files, "records.x3")
	if err != nil || bytes.Contains(x3, []byte(said)) {
		t.Errorf("a warrant without content has recorded some: %v", err)
	}
}

func TestEarlyMediaIsDeliveredAsItIsExported(t *testing.T) {
	t.Parallel()
	to := newReceiver(t, tls.RequireAndVerifyClientCert)
	r := relaytest.Start(t)
	w := warrantOnBob(to.mediation, true)
	lodge(r, w, http.StatusCreated)
	r.Open(`{"id": "s", "type": "adhoc", "timers": {"t1": "1h", "t2": "1h", "buffer": "1h"}}`)
	alice := r.Join("s", "alice", `"implicit_request": true`)
	alice.Expect("granted")
	alice.Talk(1, 2)
	relaytest.Eventually(t, "the packets are buffered", func() bool {
		return r.Metric("packets_received_total") >= 2
	})
	bob := r.Join("s", "bob")
	alice.Talk(3)
	bob.Hears(alice, 1, 2, 3)
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	to.await(string(alice.Packet(3)))
	expectTheExport(r, w, to)
}

func TestWithdrawalEndsDeliveryAtOnce(t *testing.T) {
	t.Parallel()
	to := newReceiver(t, tls.RequireAndVerifyClientCert)
	r := relaytest.Start(t)
	w := warrantOnBob(to.mediation, false)
	lodge(r, w, http.StatusCreated)
	call(r, "before")
	to.await("session:before")
	w.Content = true
	relaytest.Contains(t, lodge(r, w, http.StatusConflict), "other terms")
	asAuditor(r, http.StatusNoContent, http.MethodDelete, "/v1/warrants/W-0502", "")
	awaitState(r, "stopped")
	call(r, "after")

	witness := newReceiver(t, tls.RequireAndVerifyClientCert)
	lodge(r, warrantOnBob(witness.mediation, false), http.StatusCreated)
	witness.await("session:after")
	call(r, "last")
	witness.await("session:last")
	if to.has("session:after") {
		t.Error("a withdrawn warrant is delivered")
	}
}

func TestAMediationFunctionThatCannotWorkIsRefused(t *testing.T) {
	t.Parallel()
	to := newReceiver(t, tls.RequireAndVerifyClientCert)
	oneWay := newReceiver(t, tls.NoClientCert)
	stranger := newIdentity(t, time.Hour)
	expired := newIdentity(t, -time.Hour)
	r := relaytest.Start(t)
	own := to.mediation
	as := func(id identity) func(*audit.Mediation) {
		return func(m *audit.Mediation) {
			m.Certificate = id.certificate
			m.Key = id.key
		}
	}
	for _, c := range []struct {
		want   string
		change func(*audit.Mediation)
	}{
		{"address: must be a host and a port", func(m *audit.Mediation) { m.Address = "127.0.0.1" }},
		{"address: must be a host and a port", func(m *audit.Mediation) { m.Address = "127.0.0.1:0" }},
		{"address: must be a host and a port", func(m *audit.Mediation) { m.Address = "tls://" + own.Address }},
		{"address: must be a host and a port", func(m *audit.Mediation) { m.Address = own.Key }},
		{"server_name: must be", func(m *audit.Mediation) { m.ServerName = "a b" }},
		{"ca: is required", func(m *audit.Mediation) { m.CA = "" }},
		{"ca: must be PEM", func(m *audit.Mediation) { m.CA = "ca.pem" }},
		{"certificate: holds no certificate", func(m *audit.Mediation) { m.Certificate = own.Key }},
		{"key: is not the private key", func(m *audit.Mediation) { m.Key = stranger.key }},
		{"key: is under a password", func(m *audit.Mediation) {
			m.Key = strings.ReplaceAll(own.Key, "PRIVATE", "ENCRYPTED PRIVATE")
		}},
		{"certificate: expired at", as(expired)},
		{"refuses it, or the handshake", as(stranger)},
		{"is not trusted", func(m *audit.Mediation) { m.CA = stranger.certificate }},
		{"mdf.example.org", func(m *audit.Mediation) { m.ServerName = "mdf.example.org" }},
		{"does not speak TLS", func(m *audit.Mediation) { m.Address = r.Ports.Address(8) }},
		{"asks for no client certificate", func(m *audit.Mediation) { *m = oneWay.mediation }},
	} {
		w := warrantOnBob(own, true)
		c.change(&w.Mediation)
		relaytest.Contains(t, lodge(r, w, http.StatusBadRequest), "mediation.", c.want)
	}
	relaytest.Contains(t, asAuditor(r, http.StatusOK, http.MethodGet, "/v1/warrants", ""), `"warrants":[]`)
	if strings.Contains(asAuditor(r, http.StatusOK, http.MethodGet, "/v1/handling", ""), secretLine(own.Key)) {
		t.Error("the key is in the handling log")
	}
}

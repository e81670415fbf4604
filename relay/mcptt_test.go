package relay_test

import (
	"encoding/binary"
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const (
	onMCPTT      = `"protocol": "mcptt"`
	quietSession = `{"id": "s", "timers": {"t1": "1h", "t2": "1h", "t3": "1h", "t7": "1h", "t8": "1h"}}`
)

func TestOnlyMCPTTClientsHearTheNamedSSRC(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(quietSession)
	alice := r.Join("s", "alice", onMCPTT, `"mc_ssrc": 77`)
	bob := r.Join("s", "bob", onMCPTT)
	carol := r.Join("s", "carol")
	alice.SendMCPTT(mcptt.Packet{Message: mcptt.Request{}})
	alice.ExpectMCPTT("floor_granted")

	check := func(seq uint16) {
		t.Helper()
		bob.ExpectMCPTT("floor_taken")
		alice.Talk(seq)
		carol.Hears(alice, seq)
		want := alice.Packet(seq)
		binary.BigEndian.PutUint32(want[8:], 77)
		if got := relaytest.Receive(t, bob.RTP, relaytest.Timeout); string(got) != string(want) {
			t.Fatalf("Bob hears %.12x, want %.12x", got, want)
		}
	}
	check(1)
	relaytest.Must(t, r.Stop())
	r.Start()
	check(2)
}

func TestWhatIsNotMCPTTIsCountedAndChangesNothing(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(quietSession)
	alice := r.Join("s", "alice", onMCPTT)
	bob := r.Join("s", "bob")

	alice.Send(mbcp.Request{})
	bob.SendMCPTT(mcptt.Packet{Message: mcptt.Request{}})
	r.AwaitDrops("wrong_dialect", 2)
	for cause, datagram := range map[string]string{
		"malformed_rtcp_truncated": "\x80\xcc\x00\x03SSRCMCPT\x00\x09\xc8\x00",
		"other_rtcp":               "\x8c\xcc\x00\x02SSRCMCPT",
		"mcpc_unsupported":         "\x82\xcc\x00\x02SSRCMCPC",
	} {
		relaytest.SendTo(t, alice.MBCP, alice.Server.MBCP, []byte(datagram))
		r.AwaitDrops(cause, 1)
	}
	if state := r.View("s").State; state != controller.Idle {
		t.Errorf("the floor is %s", state)
	}
}

func TestEmergencyByTheAPI(t *testing.T) {
	t.Parallel()
	const emergency = "/v1/sessions/s/emergency"
	r := relaytest.Start(t)
	r.Open(quietSession)
	alice := r.Join("s", "alice", `"max_priority": 3`)
	bob := r.Join("s", "bob", onMCPTT, `"queuing": true`, `"may_start_emergency": false`)
	alice.Send(mbcp.Request{Priority: mbcp.PriorityPreemptive})
	alice.Expect("granted")

	refuses := func(status int, method, path, body, words string) {
		t.Helper()
		if answer := r.Call(status, method, path, body); !strings.Contains(answer, words) {
			t.Errorf("%s %s %s gives %s, want %q", method, path, body, answer, words)
		}
	}
	refuses(http.StatusBadRequest, http.MethodPost, emergency, `{}`, "participant: is required")
	refuses(http.StatusBadRequest, http.MethodPost, emergency, `{"participant": "bob", "kind": "x"}`, "kind: must be")
	refuses(http.StatusNotFound, http.MethodPost, emergency, `{"participant": "zoe"}`, "zoe")
	refuses(http.StatusForbidden, http.MethodPost, emergency, `{"participant": "bob", "by_participant": true}`,
		"may_start_emergency")

	for range 2 { // the operator needs no right of Bob's
		r.Call(http.StatusOK, http.MethodPost, emergency, `{"participant": "bob", "requests_floor": true}`)
	}
	alice.Expect("revoke reason=4")
	alice.Send(mbcp.Release{IgnoreSeq: true})
	bob.ExpectMCPTT("floor_granted time=3600s priority=0 emergency")
	if e := r.View("s").Emergency; e.Kind != controller.FullEmergency || e.Acknowledged || len(e.Alarms) != 1 {
		t.Errorf("the emergency is %+v", e)
	}
	if list := r.Call(http.StatusOK, http.MethodGet, "/v1/sessions", ""); !strings.Contains(list, `"alarms"`) {
		t.Errorf("the list does not show it: %s", list)
	}

	refuses(http.StatusNotFound, http.MethodPost, emergency+"/acknowledge", `{"participant": "alice"}`, "alice")
	status, _ := r.CallAs(r.AddUser("vera", "dispatcher"), http.MethodPost, emergency+"/acknowledge", "")
	if e := r.View("s").Emergency; !e.Acknowledged || !strings.Contains(e.Alarms[0].AcknowledgedBy, "vera") {
		t.Errorf("after a %d the emergency is %+v", status, e)
	}

	refuses(http.StatusForbidden, http.MethodDelete, emergency+"?by_participant=bob", "", "may_end_emergency")
	r.Call(http.StatusOK, http.MethodPatch, "/v1/sessions/s/participants/bob", `{"may_end_emergency": true}`)
	r.Call(http.StatusOK, http.MethodDelete, emergency+"?by_participant=bob", "")
	r.Call(http.StatusOK, http.MethodDelete, emergency, "")
	if e := r.View("s").Emergency; e != nil {
		t.Errorf("the emergency is still %+v", e)
	}
}

func TestDispatcherCancelsQueuedRequestsByTheAPI(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(quietSession)
	alice := r.Join("s", "alice")
	bob := r.Join("s", "bob", onMCPTT, `"queuing": true`)
	carol := r.Join("s", "carol", `"queuing": true`)
	alice.TakeFloor()
	bob.SendMCPTT(mcptt.Packet{Message: mcptt.Request{}})
	bob.ExpectMCPTT("queue_position")
	carol.Send(mbcp.Request{})
	carol.Expect("queue_status")

	r.Call(http.StatusBadRequest, http.MethodDelete, "/v1/sessions/s/queue?participant=", "")
	r.Call(http.StatusNotFound, http.MethodDelete, "/v1/sessions/s/queue?participant=zoe", "")
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s/queue?participant=bob", "")
	bob.ExpectMCPTT("queued_requests purpose=2")
	if queue := r.View("s").Queue; len(queue) != 1 {
		t.Errorf("the queue is %q", queue)
	}
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s/queue", "")
	carol.Expect("deny reason=1")
}

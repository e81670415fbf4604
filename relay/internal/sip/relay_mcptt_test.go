package sip_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func mcpttSDP(p *relaytest.Peer, fmtp string) string {
	return "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n" +
		"m=audio " + relaytest.PortOf(p.RTP) + " RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\na=ssrc:77 cname:x\n" +
		"m=application " + relaytest.PortOf(p.MBCP) + " udp MCPTT\na=fmtp:MCPTT " + fmtp + "\n"
}

// awaitGranted returns the header's SSRC, and the message.
func awaitGranted(t *testing.T, p *relaytest.Peer) (uint32, mcptt.Granted) {
	t.Helper()
	for {
		var packet mcptt.Packet
		relaytest.Must(t, packet.UnmarshalBinary(relaytest.Receive(t, p.MBCP, relaytest.Timeout)))
		if granted, isGranted := packet.Message.(mcptt.Granted); isGranted {
			return packet.SSRC, granted
		}
	}
}

func TestAnOperatorsOwnCallControlUsesTheFloorBySDP(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s", "type": "prearranged", "timers": {"t1": "2m", "t2": "2m", "t3": "50ms"}}`)
	const (
		participants = "/v1/sessions/s/participants"
		asking       = "mc_priority=9;mc_granted;mc_implicit_request"
	)
	answerTo := func(status int, method, path, body string) string {
		var answer struct {
			SDP string `json:"sdp_answer"`
		}
		relaytest.Must(t, json.Unmarshal([]byte(r.Call(status, method, path, body)), &answer))
		return answer.SDP
	}
	join := func(status int, p *relaytest.Peer, fmtp string) string {
		const body = `{"id": %q, "uri": "sip:%[1]s@example.com", "mc_priority": 5, "sdp": %q}`
		return answerTo(status, http.MethodPost, participants, fmt.Sprintf(body, p.ID, mcpttSDP(p, fmtp)))
	}
	alice := relaytest.NewPeer(t, "alice", "127.0.0.1")
	first := join(http.StatusCreated, alice, asking+";mc_floor_ssrc=1234")
	relaytest.Contains(t, first, "MCPTT mc_priority=5;mc_granted;mc_implicit_request;mc_ssrc=77;mc_floor_ssrc=")
	if again := join(http.StatusOK, alice, asking+";mc_floor_ssrc=1234"); again != first {
		t.Errorf("a repeat is answered with\n%s\nand not\n%s", again, first)
	}
	if header, granted := awaitGranted(t, alice); header != 1234 || granted.SSRC != 77 {
		t.Errorf("Alice got %v under SSRC %d", granted, header)
	}

	bob := relaytest.NewPeer(t, "bob", "127.0.0.1")
	join(http.StatusCreated, bob, "mc_priority=9")
	upgrade := func(fmtp string) string {
		body := fmt.Sprintf(`{"sdp": %q}`, mcpttSDP(bob, fmtp))
		return answerTo(http.StatusOK, http.MethodPatch, participants+"/bob", body)
	}
	if answer := upgrade("mc_queueing;" + asking); strings.Contains(answer, "mc_implicit_request") {
		t.Errorf("a later offer has asked for the floor without an emergency:\n%s", answer)
	}
	r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/emergency", `{"participant": "bob", "by_participant": true}`)
	answer := upgrade(asking)
	_, granted := awaitGranted(t, bob)
	relaytest.Contains(t, answer, fmt.Sprint("mc_implicit_request;mc_ssrc=", granted.SSRC))
	if granted.SSRC == 77 {
		t.Error("Bob has been given Alice's SSRC")
	}
}

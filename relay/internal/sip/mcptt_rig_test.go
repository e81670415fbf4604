package sip

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const (
	psi  = "sip:mcptt@example.com" // the one URI that an MCPTT client dials
	crew = "sip:crew@example.com"

	forMCPTT = `
sip:
  listen: 127.0.0.1:0
  trusted: [127.0.0.1]
  users: [{uri: "sip:bob@example.com", password: first}]
groups:
  - uri: sip:fire@example.com
    members: &all
      - {uri: "sip:alice@example.com", mc_priority: 9, may_end_emergency: true}
      - {uri: "sip:bob@example.com"}
      - {uri: "sip:carol@example.com", may_start_emergency: false}
      - {uri: "sip:dave@example.com", max_priority: 0}
  - {uri: "sip:crew@example.com", type: prearranged, timers: {t1: 2m, t2: 2m, t4: 2m}, members: *all}
`
	asking = "mc_queueing;mc_priority=200;mc_granted;mc_implicit_request"
)

func element(name, value string) string { return "<" + name + ">" + value + "</" + name + ">" }

func infoPart(elements ...string) stack.Part {
	return stack.Part{Type: mcsip.InfoType, Content: element("mcpttinfo", strings.Join(elements, ""))}
}

func calling(sessionType, target string, more ...string) stack.Part {
	return infoPart(append(more, element("session-type", sessionType), element("mcptt-request-uri", target))...)
}

var (
	emergencyOn  = element("emergency-ind", "true")
	emergencyOff = element("emergency-ind", "false")
)

// mcpttCall is a client's dialog, with its media.
type mcpttCall struct {
	*call
	port int32
}

func (a *agent) newMCPTTCall(to string) *mcpttCall {
	return &mcpttCall{a.newCall(to), 5000 + a.r.ports.Add(2)}
}

func (c *mcpttCall) describe(fmtp string) string {
	return fmt.Sprintf(phoneSDP+"m=application %d udp MCPTT\r\na=fmtp:MCPTT %s\r\n", c.port, c.port+1, fmtp)
}

func (c *mcpttCall) offer(want int, fmtp string, parts ...stack.Part) *sip.Response {
	c.r.t.Helper()
	request := c.request(sip.INVITE, "")
	stack.SetParts(request, append(parts, stack.Part{Type: sdpType, Content: c.describe(fmtp)})...)
	response := c.send(want, request)
	if response.IsSuccess() {
		c.ack(response, "")
	}
	return response
}

func (a *agent) callGroup(sessionType, group string, more ...string) (*mcpttCall, *sip.Response) {
	a.r.t.Helper()
	c := a.newMCPTTCall(psi)
	return c, c.offer(200, asking, calling(sessionType, group, more...))
}

// accepts answers the server's next INVITE as an MCPTT client.
func (c *mcpttCall) accepts() *sip.Request {
	c.r.t.Helper()
	return c.answer(sip.INVITE, 200, c.describe("mc_queueing;mc_priority=200")).Request
}

func (a *agent) sendParts(want int, method sip.RequestMethod, parts []stack.Part, headers ...string) *sip.Response {
	a.r.t.Helper()
	c := a.newCall(psi)
	request := c.request(method, "", headers...)
	if len(parts) > 0 {
		stack.SetParts(request, parts...)
	}
	return c.send(want, request)
}

func presenceOf(user, client string, groups ...string) []stack.Part {
	text := fmt.Sprintf(`<presence entity="%s"><tuple id="%s"><status>`, user, client)
	for _, group := range groups {
		text += `<affiliation group="` + group + `"/>`
	}
	text += "</status></tuple><p-id>p1</p-id></presence>"
	return []stack.Part{infoPart(element("mcptt-request-uri", user)), {Type: mcsip.PresenceType, Content: text}}
}

func (a *agent) affiliate(groups ...string) *sip.Response {
	a.r.t.Helper()
	return a.sendParts(200, sip.PUBLISH, presenceOf(a.uri, "one", groups...),
		"Event", "presence", "Expires", "4294967295")
}

func (a *agent) subscribe() *call {
	a.r.t.Helper()
	c := a.newCall(psi)
	c.Confirm(c.do(200, sip.SUBSCRIBE, "Event", "presence", "P-Preferred-Service", mcsip.Service))
	return c
}

// expectText asserts that a message matches each pattern, but none of those that begin with "!".
func (r *rig) expectText(m sip.Message, patterns ...string) {
	r.t.Helper()
	for _, pattern := range patterns {
		pattern, absent := strings.CutPrefix(pattern, "!")
		if regexp.MustCompile("(?i)"+pattern).MatchString(m.String()) == absent {
			r.t.Errorf("want %q to match: %v, in\n%s", pattern, !absent, m)
		}
	}
}

func (r *rig) sessionOf(group string) control.SessionInfo {
	r.t.Helper()
	session, live, err := r.driver.FindGroupSession(group)
	if !live {
		r.t.Fatalf("%s has no session: %v", group, err)
	}
	return session
}

func (r *rig) expectEmergency(group string, want controller.EmergencyKind) {
	r.t.Helper()
	if got := r.sessionOf(group).Emergency.InForce(); got != want {
		r.t.Fatalf("%s is in %q, want %q", group, got, want)
	}
}

func (r *rig) dispatcherEnds(group string) {
	r.t.Helper()
	ref := control.Ref{Session: r.sessionOf(group).Spec.ID}
	check(r.t, r.driver.EndEmergency(r.t.Context(), control.EndEmergency{Ref: ref, By: "dispatcher"}))
}

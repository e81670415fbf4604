package sdp

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// This file holds MCPTT's floor control line (3GPP TS 24.380, 12.1.2 and 14).

const mcpttFormat = "MCPTT"

// The parameters of an MCPTT line.
const (
	mcQueueing        = "mc_queueing"
	mcPriority        = "mc_priority"
	mcImplicitRequest = "mc_implicit_request"
	mcGranted         = "mc_granted"
	mcSSRC            = "mc_ssrc"
	mcFloorSSRC       = "mc_floor_ssrc"
	mcNoFloorControl  = "mc_no_floor_ctrl"
)

func (m *Media) isMCPTT() bool {
	return m.role() == control && strings.EqualFold(m.Formats[0], mcpttFormat)
}

// IsMCPTT reports whether the description's floor control is MCPTT's. One that offers TBCP too is served by that.
func (d *Description) IsMCPTT() bool {
	return !d.IsPhone() && !slices.ContainsFunc(d.Media, func(m Media) bool { return m.isTBCP() })
}

// mcpttLine returns the first floor control line of a description that IsMCPTT.
func (d *Description) mcpttLine() *Media {
	return &d.Media[slices.IndexFunc(d.Media, func(m Media) bool { return m.isMCPTT() })]
}

// mcpttParameters are those of one line, by name. One without a value has 1.
type mcpttParameters map[string]uint64

func (m *Media) mcpttParameters() mcpttParameters {
	found := mcpttParameters{}
	for _, p := range parameters(strings.ReplaceAll(m.ofFormat("fmtp", mcpttFormat), ":", ";")) {
		found[p.Key] = number(p.Value)
	}
	return found
}

func (p mcpttParameters) priority() uint8 { return uint8(min(p[mcPriority], math.MaxUint8)) }

// ssrc returns 0 for a parameter that is missing, or is no SSRC.
func (p mcpttParameters) ssrc(name string) uint32 {
	if p[name] > math.MaxUint32 {
		return 0
	}
	return uint32(p[name])
}

// setMCPTTParameters replaces the line's fmtp attribute, which is left out if there are none.
func (m *Media) setMCPTTParameters(p mcpttParameters) {
	var items []string
	for _, name := range []string{mcQueueing, mcPriority, mcGranted, mcImplicitRequest, mcSSRC, mcFloorSSRC} {
		switch {
		case p[name] == 0: // which the grammar has no place for
		case name == mcPriority || name == mcSSRC || name == mcFloorSSRC:
			items = append(items, fmt.Sprint(name, "=", p[name]))
		default:
			items = append(items, name)
		}
	}
	if len(items) > 0 {
		m.set("fmtp", m.Formats[0]+" "+strings.Join(items, ";"))
		return
	}
	m.Attributes = slices.DeleteFunc(m.Attributes, func(a pion.Attribute) bool { return a.Key == "fmtp" })
}

// checkMCPTT refuses a description that asks for what is not supported. MIKEY does no harm beside an a=crypto.
func (r Remote) checkMCPTT() error {
	switch {
	case !r.IsMCPTT():
		return nil
	case r.mcpttLine().mcpttParameters()[mcNoFloorControl] > 0:
		return fmt.Errorf("%w: %s is for pre-established sessions (MCPC), which are not supported",
			ErrUnacceptable, mcNoFloorControl)
	case r.hasMIKEY && !slices.ContainsFunc(r.Media, func(m Media) bool { return m.attribute(crypto) != "" }):
		return fmt.Errorf("%w: MIKEY is not supported: give the keys in a=crypto, or turn protection off",
			ErrUnacceptable)
	}
	return nil
}

// MCPTTCeiling returns the highest mc_priority of one who has these limits. Without a number of its own,
// it is what the PoC priority counts as.
func MCPTTCeiling(rules *controller.FloorRules, level mbcp.Priority, number uint8) uint8 {
	return cmp.Or(number, rules.Scale().Number(level))
}

// AskedMCPriority returns the mc_priority of a description, and whether that is MCPTT's at all.
func AskedMCPriority(text string) (priority uint8, isMCPTT bool) {
	d, err := Parse(text)
	if err != nil || !d.IsMCPTT() {
		return 0, false
	}
	return d.mcpttLine().mcpttParameters().priority(), true
}

// describeMCPTT gives the participant what an MCPTT line asks for. It can lower its priority, but not raise it.
// Any other participant loses what only MCPTT has.
func (n *Negotiated) describeMCPTT(session *controller.Session) {
	p := &n.Participant
	if !n.remote.IsMCPTT() {
		p.MCPTTOptions = controller.MCPTTOptions{}
		return
	}
	asked := n.remote.mcpttLine().mcpttParameters()
	p.Protocol = controller.ProtocolMCPTT
	p.Queuing = asked[mcQueueing] > 0
	p.MCPriority = min(asked.priority(), MCPTTCeiling(&session.FloorRules, p.MaxPriority, p.MCPriority))
	p.MaxPriority = min(p.MaxPriority, mbcp.PriorityNormal) // from here on it only says whether it may talk
	p.MCFloorSSRC = asked.ssrc(mcFloorSSRC)
	p.ImplicitRequest = asked[mcImplicitRequest] > 0 && n.remote.MayRequest && !isWithheld(p.RTP)
	p.GrantedInAnswer = asked[mcGranted] > 0 && p.ImplicitRequest
	if p.MCSSRC == 0 {
		p.MCSSRC = n.chooseSSRC()
	}
}

// chooseSSRC returns the SSRC to name for the client's RTP: its own a=ssrc, unless another participant has that.
// It is the same for the same description, and 0 if none is needed yet.
func (n *Negotiated) chooseSSRC() uint32 {
	var ssrc uint64
	if i := slices.IndexFunc(n.uses, func(u use) bool { return u.channel == controller.RTP }); i >= 0 {
		text, _, _ := strings.Cut(n.remote.Media[i].attribute("ssrc"), " ")
		ssrc, _ = strconv.ParseUint(text, 10, 64)
	}
	if ssrc == 0 && !n.Participant.ImplicitRequest {
		return 0
	}
	inUse := func(ssrc uint32) bool { return n.remote.SSRCInUse != nil && n.remote.SSRCInUse(ssrc) }
	for attempt := 0; ssrc == 0 || ssrc >= mbcp.UnknownSSRC || inUse(uint32(ssrc)); attempt++ {
		ssrc = uint64(crc32.ChecksumIEEE(fmt.Append(nil, n.remote.text, attempt)))
	}
	return uint32(ssrc)
}

// answerMCPTT gives a line of the answer its parameters: none that was not offered, but for mc_ssrc.
func (n *Negotiated) answerMCPTT(ours, theirs *Media, grant Grant) {
	p := &n.Participant
	asked := theirs.mcpttParameters()
	answer := mcpttParameters{mcQueueing: asked[mcQueueing], mcPriority: uint64(min(p.MCPriority, asked.priority()))}
	if p.ImplicitRequest && asked[mcImplicitRequest] > 0 {
		answer[mcImplicitRequest] = 1
		answer[mcSSRC] = uint64(p.MCSSRC)
		if grant.Granted {
			answer[mcGranted] = asked[mcGranted]
		}
	}
	if asked.ssrc(mcFloorSSRC) != 0 { // any will do, since a client is known by its address
		answer[mcFloorSSRC] = uint64(max(1, crc32.ChecksumIEEE([]byte(p.ID+" "+p.CallID))))
	}
	ours.setMCPTTParameters(answer)
}

// offerMCPTT returns the floor control line of an offer, a client's or the relay's.
func offerMCPTT(p *controller.Participant) Media {
	m := Media{Kind: control, Proto: "udp", Formats: []string{mcpttFormat}}
	m.setAddress(p.MBCP)
	bit := map[bool]uint64{true: 1}
	m.setMCPTTParameters(mcpttParameters{
		mcQueueing: bit[p.Queuing], mcPriority: uint64(p.MCPriority),
		mcImplicitRequest: bit[p.ImplicitRequest], mcGranted: bit[p.GrantedInAnswer],
	})
	return m
}

// WithoutImplicitRequest takes out what a description of ours says of an implicit request, which no later one repeats.
func (d *Description) WithoutImplicitRequest() *Description {
	for i := range d.Media {
		if m := &d.Media[i]; m.isMCPTT() {
			p := m.mcpttParameters()
			delete(p, mcImplicitRequest)
			delete(p, mcGranted)
			delete(p, mcSSRC)
			m.setMCPTTParameters(p)
		}
	}
	return d
}

// AcceptsRequest reports whether a server's answer has accepted the client's implicit request.
func (d *Description) AcceptsRequest() bool {
	if !d.IsMCPTT() {
		return false
	}
	p := d.mcpttLine().mcpttParameters()
	return p[mcImplicitRequest]+p[mcGranted] > 0
}

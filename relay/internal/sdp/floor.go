package sdp

import (
	"slices"
	"strconv"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// The parameters of a TBCP line.
const (
	queuing    = "queuing"
	priority   = "tb_priority"
	timestamp  = "timestamp"
	granted    = "tb_granted"
	preload    = "tb_seg_preload"
	localGrant = "local_grant"
	multimedia = "multimedia"
)

var otherSpellings = map[string]string{
	"priority":       priority,
	"mb_priority":    priority,
	"mb_granted":     granted,
	"mb_seg_preload": preload,
}

const maxPreload = 10000

func (m *Media) isTBCP() bool { return m.role() == control && !m.isMCPTT() }

// floorParameters visits the parameters of a TBCP line, under their usual name and as they were spelt.
func (m *Media) floorParameters(visit func(name, spelling string, value int)) {
	for _, p := range parameters(m.ofFormat("fmtp", "TBCP")) {
		name := p.Key
		if usual, found := otherSpellings[name]; found {
			name = usual
		}
		visit(name, p.Key, int(min(number(p.Value), maxPreload)))
	}
}

// readFloor gives p the options that the line asks for. It can lower p's priority, but not raise it.
func (m *Media) readFloor(p *controller.Participant) {
	asked := mbcp.PriorityNormal
	p.Protocol = controller.ProtocolTBCP
	m.floorParameters(func(name, _ string, value int) {
		switch on := value > 0; {
		case name == queuing:
			p.Queuing = on
		case name == priority:
			asked = mbcp.Priority(min(value, int(mbcp.PriorityPreemptive)))
		case name == timestamp:
			p.Timestamp = on
		case name == granted:
			p.GrantedInAnswer = on
		case name == preload:
			p.Preload = value
		case name == localGrant:
			p.LocalGrant = on
		case name == multimedia && on:
			p.Protocol = controller.ProtocolMBCP
		}
	})
	p.MaxPriority = min(p.MaxPriority, asked)
}

// Grant is what an answer says of the implicit request.
type Grant struct {
	Granted bool
	Preload int
}

// answerFloor returns the parameters that answer the line's: none that it did not offer.
func (m *Media) answerFloor(p *controller.Participant, grant Grant) string {
	var answers []string
	m.floorParameters(func(name, spelling string, value int) {
		switch {
		case name == priority:
			value = int(p.MaxPriority)
		case name == preload && grant.Preload > 0:
			value = grant.Preload
		case name == granted && grant.Granted,
			slices.Contains([]string{queuing, timestamp, localGrant, multimedia}, name):
			value = min(value, 1)
		default:
			return
		}
		answers = append(answers, spelling+"="+strconv.Itoa(value))
	})
	return strings.Join(answers, "; ")
}

// boundLabels returns the labels of the media that a TBCP line controls (RFC 4583, section 6).
func (m *Media) boundLabels() []string {
	text := strings.ToLower(m.attribute("floorid"))
	for _, marker := range []string{"mstrm:", "m-stream:"} {
		if _, labels, found := strings.Cut(text, marker); found {
			return strings.Fields(labels)
		}
	}
	return nil
}

// AskedPriority returns the highest priority that a description asks for. A plain phone or an MCPTT
// client asks for none of PoC's, and so gets the highest.
func AskedPriority(text string) mbcp.Priority {
	p := controller.Participant{MaxPriority: mbcp.PriorityPreemptive}
	if d, err := Parse(text); err == nil && !d.IsPhone() && !d.IsMCPTT() {
		d.Media[slices.IndexFunc(d.Media, func(m Media) bool { return m.isTBCP() })].readFloor(&p)
	}
	return p.MaxPriority
}

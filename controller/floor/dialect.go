package floor

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// dialect is all that the states need to know of a participant's protocol. They speak PoC's messages to everyone:
// mcptt_in.go and mcptt_out.go translate at the edges. MCPTT's clause numbers are those of 3GPP TS 24.380.
type dialect struct {
	// As the holder:
	penalised        bool // a burst that ran too long can cost it T9 (ruling 19)
	silenceEndsGrace bool // T1 runs in pending Revoke, from the next packet on (6.3.4.5.6)
	grantSends       int  // how often a grant from the queue goes out (T20 and C20, 6.3.4.4.9); 0 is until it is used
	answerIsGrant    bool // an answer that grants the floor saves the first Granted

	// As anyone else:
	idleAtHandOver   bool // it is sent Idle between two bursts; that would take an MCPTT client out of its queue
	releaseGetsPlace bool // its Release is answered with its place in the queue, not with Taken (6.3.5.4.5)
	takenEndsRequest bool // it stops asking on Taken, even with queuing
	mediaEndsRequest bool // without queuing, it stops asking on the talker's media (ruling 20)
	impatient        bool // as a pre-emptor without queuing, it stops asking before a whole grace is over
}

var (
	pocDialect = dialect{
		penalised: true, answerIsGrant: true, idleAtHandOver: true, releaseGetsPlace: true, mediaEndsRequest: true,
	}
	mcpttDialect = dialect{silenceEndsGrace: true, grantSends: 3, takenEndsRequest: true, impatient: true}
)

func (m *member) speaksMCPTT() bool { return m.Protocol == controller.ProtocolMCPTT }

func (m *member) dialect() *dialect {
	if m.speaksMCPTT() {
		return &mcpttDialect
	}
	return &pocDialect
}

// ceiling is m's highest priority on the floor's scale. In MCPTT, max_priority only says whether it may talk.
func (f *floor) ceiling(m *member) uint8 {
	if m.speaksMCPTT() {
		return m.MCPriority
	}
	return f.scale.Number(m.MaxPriority)
}

// send puts a message into its recipient's dialect.
func (f *floor) send(m *member, message mbcp.Message, cause controller.Cause) {
	switch m.Protocol {
	case controller.ProtocolMCPTT:
		f.sendMCPTT(m, f.forMCPTT(m, message, cause), cause)
		return
	case controller.ProtocolTBCP:
		message = forTBCP(message)
	}
	f.record(controller.Action{
		Kind: controller.Send, Who: m.ID, Cause: cause,
		Message: mbcp.Packet{SSRC: f.session.ssrc, Message: message},
	})
}

// forTBCP leaves out the fields that PoC 1.0 lacks, and replaces its missing reasons (ruling 17).
func forTBCP(message mbcp.Message) mbcp.Message {
	switch m := message.(type) {
	case mbcp.Granted:
		m.HasAlertMargin = false
		m.AlertMargin = 0
		return m
	case mbcp.Taken:
		m.Private = false
		m.AnonymousURI = ""
		return m
	case mbcp.Deny:
		if m.Reason == mbcp.DenyNoResources {
			m.Reason = mbcp.DenyInternalError
		}
		return m
	case mbcp.Revoke:
		switch m.Reason {
		case mbcp.RevokeOccupiedTooLong:
			m.Reason = mbcp.RevokeTooLong
		case mbcp.RevokeNoResources:
			m.Reason = mbcp.RevokePreempted
		}
		return m
	}
	return message
}

package engine

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/ratelimit"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// channel is one participant's RTP stream, MBCP or MSRP on one floor.
type channel struct {
	route.Route
	session     *session
	payloadType *uint8
	aliases     []controller.PayloadAlias
	law         law
	codec       *controller.Codec
	phone       *plainPhone // nil for a handset
	watch       *mediaWatch // nil unless it was set up by SDP
	srtp        *secureLine // nil if it is in the clear
	voiceSRTP   *secureLine // for floor control, the line of the voice whose reports share its port
	private     bool
	mcptt       bool
	mcSSRC      uint32
	remotePath  string // for MSRP, the participant's own

	// joinBatch holds the participant's join. Until that is durable it may yet be forgotten, so its media waits.
	joinBatch       uint64
	limiter         ratelimit.Limiter
	reportLimiter   ratelimit.Limiter
	recent          packetCount
	waitingMessages uint8 // in its session's turn
	undecryptable   failures
}

// channelsOf describes each channel of a member that the relay serves.
func channelsOf(s *session, m *controller.Member, joinBatch uint64) []*channel {
	endpoints := m.Endpoints()
	channels := make([]*channel, 0, len(endpoints))
	for _, endpoint := range endpoints {
		assigned, served := route.Assigned(m, endpoint.Floor, endpoint.Channel)
		if !served {
			continue
		}
		c := &channel{
			Route: assigned, session: s, payloadType: endpoint.PayloadType, private: m.Privacy, joinBatch: joinBatch,
		}
		c.secure(&m.Participant)
		c.mcptt = m.Protocol == controller.ProtocolMCPTT
		c.mcSSRC = m.MCSSRC
		c.aliases = aliasesOf(m, endpoint)
		c.law = s.lawOf(m, endpoint)
		if endpoint.Channel == controller.MSRP {
			c.remotePath = endpoint.Address
		}
		if codec, named := m.Codecs.Of(endpoint.Floor, endpoint.Channel); named {
			c.codec = new(codec)
		}
		channels = append(channels, c)
	}
	pairLearners(channels)
	return channels
}

func (s *session) channel(who, floor, name string) *channel {
	for _, c := range s.channels[who] {
		if c.Channel == name && c.Floor == floor {
			return c
		}
	}
	return nil
}

// syncChannels makes the roster say what the reducer says of a participant.
func (e *Engine) syncChannels(s *session, who string) {
	joinBatch := e.pipeline.OpenIndex()
	before := s.channels[who]
	if len(before) > 0 {
		joinBatch = before[0].joinBatch
	}
	e.removeChannels(s, who)
	if m, present := s.machine.Member(who); present {
		if m.Protocol != controller.ProtocolDTMF {
			e.retirePhone(s, who)
		}
		e.addChannels(s, &m.Member, joinBatch)
		e.continueChannels(before)
		e.watchMedia(s.channels[who], false)
		if p := s.phones[who]; p != nil && p.reservations == nil {
			p.reservations = e.pipeline.Take(p.stream())
			e.reserveSequenceNumbers(p) // or it would miss what is said before the next frame
		}
		e.dialMSRP(s.channels[who])
	}
	e.countParticipants()
}

func (e *Engine) countParticipants() { e.Metrics.Participants.Set(float64(e.participants)) }

// assignAddresses gives a member the relay's addresses. Those that it has at present do not stand in its way.
func (e *Engine) assignAddresses(s *session, m *controller.Member) error {
	present := s.channels[m.ID]
	for _, c := range present {
		e.routes.Remove(&c.Route)
	}
	err := e.pool.Assign(s.machine.Session(), m)
	for _, c := range present {
		e.routes.Add(&c.Route, c)
	}
	return err
}

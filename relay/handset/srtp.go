package handset

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// protect has a socket encrypt all that it sends, and take only what is authentic.
func (s *socket) protect(keys srtp.Keys, own *stream) {
	s.out = srtp.NewLoneSender(keys.Ours, own.ssrc, own.seq)
	s.in = srtp.NewReceiver(keys.Theirs)
}

// seal returns a packet as it goes on the wire. The caller holds the handset's lock, unless it is a keep-alive.
func (s *socket) seal(packet []byte) ([]byte, error) {
	if len(packet) == 0 || s.out == nil {
		return packet, nil
	}
	encrypt := s.out.RTP
	if mbcp.IsRTCP(packet) {
		encrypt = s.out.RTCP
	}
	sealed := encrypt(make([]byte, 0, len(packet)+srtp.Overhead), packet)
	if sealed == nil {
		return nil, errors.New("the SRTP key is used up; join again")
	}
	return sealed, nil
}

// open gives a datagram to handle, unless SRTP refuses it.
func (s *socket) open(datagram []byte, handle func(packet []byte) error) error {
	if s.in == nil {
		return handle(datagram)
	}
	packet, err := s.in.Open(datagram)
	if err != nil {
		return err
	}
	return handle(packet)
}

// setKeys gives the sockets the keys of an offer and its answer. It refuses an answer that leaves voice in the clear.
func (h *Handset) setKeys(config *Config, answer Answer) error {
	if !config.SRTP {
		return nil
	}
	negotiated, err := readAnswer(answer.Offer, answer.SDP)
	if err != nil {
		return fmt.Errorf("handset: SRTP needs the offer and the server's answer: %w", err)
	}
	for _, keys := range negotiated.Keys {
		switch keys.Channel {
		case controller.RTP:
			h.rtp.protect(keys, &h.stream)
		case controller.MBCP:
			h.mbcp.protect(keys, &h.stream)
		}
	}
	if answer.Server.RTP != "" && h.rtp.out == nil {
		return errors.New("handset: the server has not agreed to SRTP")
	}
	return nil
}

func readAnswer(offer, answer string) (*sdp.Negotiated, error) {
	remote, err := sdp.ParseRemote(answer)
	if err != nil {
		return nil, err
	}
	remote.FromServer = true
	remote.Answers, err = sdp.Parse(offer)
	if err != nil {
		return nil, err
	}
	anyMedia := controller.FloorRules{Media: []string{controller.RTP, controller.MSRP}}
	return remote.Negotiate(&controller.Session{FloorRules: anyMedia}, nil, controller.Participant{})
}

// description returns what to join by. With SRTP that is an SDP offer, which is how the API takes keys.
func (c *Config) description() (controller.Participant, error) {
	p := c.Participant
	if !c.SRTP {
		return p, nil
	}
	if c.Floor != "" {
		return p, errors.New("handset: config.SRTP: only a session's first floor can be joined with it")
	}
	if _, named := p.Codecs.Of("", controller.RTP); !named {
		name := map[audio.Law]string{audio.MuLaw: "PCMU/8000", audio.ALaw: "PCMA/8000"}[audio.Law(c.PayloadType)]
		if name == "" {
			return p, errors.New("handset: config.SRTP: name the codec in config.Participant.Codecs, or use G.711")
		}
		p.Codecs = append(controller.Codecs{{Name: name}}, p.Codecs...)
	}
	p.PayloadType = &c.PayloadType
	offer := sdp.Offer(&p, false)
	offer.OfferKeys(true)
	offer.ID = uint64(rand.Uint32())
	offer.Version = 1
	p.SDP = offer.String()
	p.Links = controller.Links{}
	return p, nil
}

package api

import (
	"net/http"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

func (s *Server) join(w http.ResponseWriter, r *http.Request) error {
	p := controller.Participant{MaxPriority: mbcp.PriorityNormal}
	if err := readJSON(w, r, &p); err != nil {
		return err
	}
	o, err := readOffer(p.SDP)
	if err != nil {
		return err
	}
	if p.SDP != "" && len(p.Endpoints()) > 0 {
		return &controller.FieldError{Field: "sdp", Problem: "gives the addresses, so leave out rtp, mbcp, msrp, streams and floors"}
	}
	var (
		id     = r.PathValue("id")
		joined bool
		answer seated
	)
	err = s.Node.Do(r.Context(), func(e *engine.Engine) error {
		p, err := o.apply(e, id, p)
		if err != nil {
			return err
		}
		if joined, err = e.Join(id, p); err == nil {
			answer, err = o.answer(e, id, p.ID)
		}
		return err
	})
	if err != nil {
		return err
	}
	return reply(w, createdOrOK(joined), answer)
}

// change holds the fields of a participant that can change. Those left out stay as they are.
type change struct {
	Hold        *bool                    `json:"hold"`
	MaxPriority *mbcp.Priority           `json:"max_priority"`
	MaxSize     *int64                   `json:"max_size"`
	NAT         *string                  `json:"nat"`
	RTP         *string                  `json:"rtp"`
	PayloadType *uint8                   `json:"payload_type"`
	MBCP        *string                  `json:"mbcp"`
	MSRP        *string                  `json:"msrp"`
	Streams     *[]controller.StreamLink `json:"streams"`
	Floors      *[]controller.FloorLink  `json:"floors"`
	SDP         string                   `json:"sdp"`
}

func (c *change) apply(p controller.Participant) controller.Participant {
	set(&p.Hold, c.Hold)
	set(&p.MaxPriority, c.MaxPriority)
	set(&p.MaxSize, c.MaxSize)
	set(&p.NAT, c.NAT)
	set(&p.RTP, c.RTP)
	set(&p.MBCP, c.MBCP)
	set(&p.MSRP, c.MSRP)
	set(&p.Streams, c.Streams)
	set(&p.Floors, c.Floors)
	if c.PayloadType != nil {
		p.PayloadType = c.PayloadType
	}
	return p
}

func set[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func (s *Server) changeParticipant(w http.ResponseWriter, r *http.Request) error {
	var c change
	if err := readJSON(w, r, &c); err != nil {
		return err
	}
	o, err := readOffer(c.SDP)
	if err != nil {
		return err
	}
	var (
		id, who = r.PathValue("id"), r.PathValue("pid")
		answer  seated
	)
	err = s.Node.Do(r.Context(), func(e *engine.Engine) error {
		present, err := e.Member(id, who)
		if err != nil {
			return err
		}
		p, err := o.apply(e, id, c.apply(present.Participant))
		if err == nil {
			err = e.Update(id, p, c.NAT != nil)
		}
		if err == nil {
			answer, err = o.answer(e, id, who)
		}
		return err
	})
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, answer)
}

func (s *Server) leave(w http.ResponseWriter, r *http.Request) error {
	err := s.Node.Do(r.Context(), func(e *engine.Engine) error { return e.Leave(r.PathValue("id"), r.PathValue("pid")) })
	return noContent(w, err)
}

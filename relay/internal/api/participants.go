package api

import (
	"net/http"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// participantOf names the participant in a request's path.
func participantOf(r *http.Request) control.Ref {
	return control.Ref{Session: r.PathValue("id"), Who: r.PathValue("pid")}
}

func join(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	described := controller.Participant{MaxPriority: mbcp.PriorityNormal}
	if err := readJSON(w, r, &described); err != nil {
		return err
	}
	if described.Browser != "" {
		return &controller.FieldError{Field: "browser", Problem: "is the relay's to set, for one that joins by WebRTC"}
	}
	if described.MSRPHost != "" {
		return &controller.FieldError{Field: "msrp_host", Problem: "follows from a=setup in sdp, and cannot be given"}
	}
	control.UnpackLegTerms(&described)
	offer, err := readOffer(r, described.SDP)
	if err != nil {
		return err
	}
	if described.SDP != "" && len(described.Endpoints()) > 0 {
		const problem = "gives the addresses, so leave out rtp, mbcp, msrp, streams and floors"
		return &controller.FieldError{Field: "sdp", Problem: problem}
	}
	var (
		id     = r.PathValue("id")
		answer control.Answer
		joined bool
	)
	err = control.RetryStale(func() error {
		p, basis, err := offer.negotiate(plane, id, described)
		if err != nil {
			return err
		}
		request := control.Join{Session: id, Participant: p, Basis: basis, Keys: offer.keys()}
		answer, joined, err = plane.Join(r.Context(), request)
		return err
	})
	if err != nil {
		return err
	}
	return reply(w, createdOrOK(joined), offer.answer(id, answer))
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

	MCPriority        *uint8 `json:"mc_priority"`
	MayStartEmergency *bool  `json:"may_start_emergency"`
	MayEndEmergency   *bool  `json:"may_end_emergency"`
	MayManageFloor    *bool  `json:"may_manage_floor"`
}

func (c *change) apply(p controller.Participant) controller.Participant {
	before := p.Links
	set(&p.Hold, c.Hold)
	set(&p.MaxPriority, c.MaxPriority)
	set(&p.MaxSize, c.MaxSize)
	set(&p.NAT, c.NAT)
	set(&p.RTP, c.RTP)
	set(&p.MBCP, c.MBCP)
	set(&p.MSRP, c.MSRP)
	set(&p.Streams, c.Streams)
	set(&p.Floors, c.Floors)
	set(&p.MCPriority, c.MCPriority)
	set(&p.MayEndEmergency, c.MayEndEmergency)
	set(&p.MayManageFloor, c.MayManageFloor)
	if c.MayStartEmergency != nil {
		p.MayStartEmergency = c.MayStartEmergency
	}
	if c.PayloadType != nil {
		p.PayloadType = c.PayloadType
	}
	for _, e := range p.Endpoints() { // only a path that came by SDP is ever dialled
		if e.Channel == controller.MSRP && e.Address != before.Address(e.Floor, e.Channel) {
			p.MSRPHost = ""
		}
	}
	return p
}

func set[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func changeParticipant(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	var c change
	if err := readJSON(w, r, &c); err != nil {
		return err
	}
	offer, err := readOffer(r, c.SDP)
	if err != nil {
		return err
	}
	offer.isUpdate = true
	who := participantOf(r)
	var answer control.Answer
	err = control.RetryStale(func() error {
		present, err := plane.Member(who)
		if err != nil {
			return err
		}
		p, basis, err := offer.negotiate(plane, who.Session, c.apply(present.Participant))
		if err != nil {
			return err
		}
		basis.Participant = &present.Participant
		relatch := c.NAT != nil || c.SDP != ""
		update := control.Update{Session: who.Session, Participant: p, Basis: basis, Relatch: relatch}
		update.Keys = offer.keys()
		answer, err = plane.Update(r.Context(), update)
		return err
	})
	if err != nil {
		return err
	}
	if err := offer.upgrade(r, plane, &answer); err != nil {
		return err
	}
	return reply(w, http.StatusOK, offer.answer(who.Session, answer))
}

func leave(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	return noContent(w, plane.Leave(r.Context(), control.Leave{Ref: participantOf(r)}))
}

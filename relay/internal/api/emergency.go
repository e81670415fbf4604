package api

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/board"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// callerOf names a request's caller for a session's journal.
func callerOf(r *http.Request) string {
	caller := recordedAs(r)
	return cmp.Or(caller.By, caller.Via)
}

// emergencyCall is the body that starts an emergency.
type emergencyCall struct {
	Participant   string                   `json:"participant"`
	Kind          controller.EmergencyKind `json:"kind"`
	RequestsFloor bool                     `json:"requests_floor"`
	// ByParticipant is for a call control of the operator's own, which passes on what the participant has asked for.
	ByParticipant bool `json:"by_participant"`
}

func (s *Server) startEmergency(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	body := emergencyCall{Kind: controller.FullEmergency}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if body.Participant == "" {
		return &controller.FieldError{Field: "participant", Problem: "is required: the id of the one who needs help"}
	}
	request := control.StartEmergency{
		Ref:  control.Ref{Session: r.PathValue("id"), Who: body.Participant},
		Kind: body.Kind, RequestsFloor: body.RequestsFloor, Effect: effectOf(r),
	}
	if !body.ByParticipant {
		request.By = callerOf(r)
	}
	if err := plane.StartEmergency(r.Context(), request); err != nil {
		return err
	}
	return s.replyWithSession(w, r, http.StatusOK, request.Session)
}

func (s *Server) acknowledgeEmergency(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Participant string `json:"participant"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	request := control.AcknowledgeEmergency{
		Session: r.PathValue("id"), Who: body.Participant, By: callerOf(r), Effect: effectOf(r),
	}
	err := plane.AcknowledgeEmergency(r.Context(), request)
	if errors.Is(err, control.ErrEnded) {
		err = s.acknowledgeMissedAlarm(r.Context(), plane, request.Session, err)
	}
	if err != nil {
		return err
	}
	return s.replyWithSession(w, r, http.StatusOK, request.Session)
}

// acknowledgeMissedAlarm takes a session that has ended off every board. If it ended in no alarm, the refusal stands.
func (s *Server) acknowledgeMissedAlarm(ctx context.Context, plane control.Plane, id string, refusal error) error {
	if err := plane.Sync(ctx); err != nil { // its end may not be in the store yet
		return err
	}
	session, err := projector.Load(s.Store, id)
	if err != nil {
		return err
	}
	entry := board.Acknowledge(session)
	if entry == nil {
		return refusal
	}
	return plane.Save(ctx, control.Record{Stream: board.Acknowledgements, Data: entry})
}

func (s *Server) endEmergency(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "by_participant")
	if q.err != nil {
		return q.err
	}
	request := control.EndEmergency{
		Ref: control.Ref{Session: r.PathValue("id"), Who: q.Get("by_participant")}, Effect: effectOf(r),
	}
	if !q.Has("by_participant") {
		request.By = callerOf(r)
	}
	if err := plane.EndEmergency(r.Context(), request); err != nil {
		return err
	}
	return s.replyWithSession(w, r, http.StatusOK, request.Session)
}

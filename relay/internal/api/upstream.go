package api

import (
	"net/http"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func beginCall(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	var call control.Call
	if err := readJSON(w, r, &call); err != nil {
		return err
	}
	leg, begun, err := plane.BeginCall(r.Context(), participantOf(r), call)
	if err != nil {
		return err
	}
	return reply(w, createdOrOK(begun), leg)
}

func directCall(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	var addresses controller.Links
	if err := readJSON(w, r, &addresses); err != nil {
		return err
	}
	leg, err := plane.DirectCall(r.Context(), participantOf(r), addresses)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, leg)
}

func endCall(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	return noContent(w, plane.EndCall(r.Context(), participantOf(r)))
}

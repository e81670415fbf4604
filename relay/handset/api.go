package handset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/apiclient"
)

// undoTimeout bounds the leaving that follows a join which could not be completed.
const undoTimeout = 5 * time.Second

// API is a relay's HTTP API, as far as a handset needs it.
type API struct {
	URL    string       // such as http://127.0.0.1:7700
	Token  string       // the operator's
	Client *http.Client // nil means http.DefaultClient
}

// APIError is a relay's refusal.
type APIError struct {
	Status  int
	Problem string
}

func (e *APIError) Error() string { return (*apiclient.Error)(e).Error() }

// Open opens a session, or finds it open already, and returns it with the relay's defaults filled in.
func (a API) Open(ctx context.Context, session controller.Session) (controller.Session, error) {
	var opened controller.Session
	err := a.call(ctx, http.MethodPost, session, &opened, "sessions")
	return opened, err
}

// Join joins config.Session and starts the handset.
func (a API) Join(ctx context.Context, h *Handset, config Config) error {
	if err := h.prepare(&config); err != nil {
		return err
	}
	id := config.Session.ID
	config.Session = controller.Session{}
	if err := a.call(ctx, http.MethodGet, nil, &config.Session, "sessions", id); err != nil {
		return err
	}
	if config.Session.Rules(config.Floor) == nil {
		return fmt.Errorf("handset: session %s has no floor %q", id, config.Floor)
	}
	var answer struct {
		Answer
		Floors controller.Links `json:"server"`
	}
	config.SRTP = config.SRTP || config.Session.RequireEncryption
	described, err := config.description()
	if err != nil {
		return err
	}
	if err := a.call(ctx, http.MethodPost, described, &answer, "sessions", id, "participants"); err != nil {
		return err
	}
	answer.Offer = described.SDP
	answer.Server = answer.Floors.OfFloor(config.Floor)
	if err := h.start(ctx, config, answer.Answer); err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTimeout)
		defer cancel()
		return errors.Join(err, a.Leave(ctx, id, config.Participant.ID))
	}
	return nil
}

// View returns a session as it is now, live or ended.
func (a API) View(ctx context.Context, session string) (controller.View, error) {
	var view controller.View
	err := a.call(ctx, http.MethodGet, nil, &view, "sessions", session)
	return view, err
}

// Leave takes a participant out of a session.
func (a API) Leave(ctx context.Context, session, participant string) error {
	return a.call(ctx, http.MethodDelete, nil, nil, "sessions", session, "participants", participant)
}

// StartEmergency raises a participant's alarm as its own act, for which it needs the right.
func (a API) StartEmergency(ctx context.Context, session, participant string, kind controller.EmergencyKind) error {
	body := map[string]any{"participant": participant, "kind": kind, "by_participant": true}
	return a.call(ctx, http.MethodPost, body, nil, "sessions", session, "emergency")
}

// EndEmergency ends a session's emergency as a participant's act, for which that needs the right.
func (a API) EndEmergency(ctx context.Context, session, participant string) error {
	query := "?" + url.Values{"by_participant": {participant}}.Encode()
	return a.callWithQuery(ctx, http.MethodDelete, query, nil, nil, "sessions", session, "emergency")
}

// End ends a session for everyone.
func (a API) End(ctx context.Context, session string) error {
	return a.call(ctx, http.MethodDelete, nil, nil, "sessions", session)
}

func (a API) call(ctx context.Context, method string, body, answer any, segments ...string) error {
	return a.callWithQuery(ctx, method, "", body, answer, segments...)
}

func (a API) callWithQuery(ctx context.Context, method, query string, body, answer any, segments ...string) error {
	path := "/v1"
	for _, segment := range segments {
		// A server would clean these out of the path, so that removing a participant would end its session.
		if segment == "" || segment == "." || segment == ".." {
			return fmt.Errorf("handset: %q is not the id of a session or participant", segment)
		}
		path += "/" + url.PathEscape(segment)
	}
	client := apiclient.Client{URL: a.URL, Token: a.Token, HTTP: a.Client}
	err := client.Call(ctx, method, path+query, body, answer)
	if refusal, ok := errors.AsType[*apiclient.Error](err); ok {
		err = &APIError{Status: refusal.Status, Problem: cmp.Or(refusal.Problem, http.StatusText(refusal.Status))}
	}
	if err != nil {
		return fmt.Errorf("handset: %s %s: %w", method, path, err)
	}
	return nil
}

package signalling

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
	"github.com/talkstick/talkstick/relay/internal/local"
)

// The floor's own messages do not say that a session is over, so the API is asked this often.
const watchInterval = 2 * time.Second

// APIConfig says how to join through a relay's HTTP API.
type APIConfig struct {
	API     handset.API
	Data    string // a relay's data folder, whose token stands in for one that API lacks
	Open    bool   // open the session, for voice and messages, unless it is there
	Replace bool   // remove a participant of the same id first

	Emergencies Emergencies
}

type apiSignaller struct {
	api           handset.API
	hostname      string
	open, replace bool
	emergencies   Emergencies

	// Join sets these.
	session, floor, who string
	address             string // for MBCP, which tells this handset from a later one of its id

	over atomic.Bool // the handset is out of the session, and its id may be somebody else's by now
}

// NewAPI checks the URL and finds the token. It calls nothing yet.
func NewAPI(config APIConfig) (Signaller, error) {
	a := &apiSignaller{api: config.API, open: config.Open, replace: config.Replace, emergencies: config.Emergencies}
	if !strings.Contains(a.api.URL, "://") {
		a.api.URL = "http://" + a.api.URL
	}
	address, err := url.Parse(a.api.URL)
	if err != nil || address.Hostname() == "" {
		return nil, fmt.Errorf("%q is not a relay's URL, such as http://127.0.0.1:7700", config.API.URL)
	}
	a.hostname = address.Hostname()
	if a.api.Token == "" && config.Data != "" {
		token, err := os.ReadFile(filepath.Join(config.Data, local.OperatorToken))
		if err != nil {
			return nil, fmt.Errorf("set TALKSTICK_TOKEN, or give the relay's folder with --data: %w", err)
		}
		a.api.Token = strings.TrimSpace(string(token))
	}
	return a, nil
}

func (a *apiSignaller) IsPrivate() bool {
	isLoopback := a.hostname == "localhost" || net.ParseIP(a.hostname).IsLoopback()
	return isLoopback || strings.HasPrefix(strings.ToLower(a.api.URL), "https:")
}

func (a *apiSignaller) Host() string { return a.hostname }

func (a *apiSignaller) Join(ctx context.Context, h *handset.Handset, config handset.Config) error {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	a.session = config.Session.ID
	a.floor = config.Floor
	a.who = config.Participant.ID
	a.address = h.Link().MBCP
	err := a.join(ctx, h, config)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("no relay answers at %s: %w", a.api.URL, failure.Err)
	}
	if refusal, ok := errors.AsType[*handset.APIError](err); ok {
		return fmt.Errorf("cannot join: %s", a.explain(refusal))
	}
	return err
}

func (a *apiSignaller) join(ctx context.Context, h *handset.Handset, config handset.Config) error {
	if a.open {
		_, err := a.api.Open(ctx, controller.Session{ID: a.session, FloorRules: voiceAndMessages()})
		// After a conflict it is there with other settings, or the join will say that it has ended.
		if err != nil && statusOf(err) != http.StatusConflict {
			return err
		}
	}
	if a.replace {
		err := a.api.Leave(ctx, a.session, a.who)
		// After a refusal nobody was there, or the join will be refused for the same reason.
		if err != nil && statusOf(err) == 0 {
			return err
		}
	}
	if err := a.api.Join(ctx, h, config); err != nil || a.emergencies.Start == "" {
		return err
	}
	if err := a.SetEmergency(ctx, a.emergencies.Start); err != nil {
		return errors.Join(err, a.Leave(ctx))
	}
	return nil
}

func (a *apiSignaller) SetEmergency(ctx context.Context, kind controller.EmergencyKind) error {
	var err error
	if kind == "" {
		err = a.api.EndEmergency(ctx, a.session, a.who)
	} else {
		err = a.api.StartEmergency(ctx, a.session, a.who, kind)
	}
	if refusal, ok := errors.AsType[*handset.APIError](err); ok {
		return errors.New(refusal.Problem)
	}
	return err
}

func voiceAndMessages() controller.FloorRules {
	return controller.FloorRules{Media: []string{controller.RTP, controller.MSRP}}
}

func (a *apiSignaller) explain(refusal *handset.APIError) string {
	switch {
	case refusal.Status == http.StatusUnauthorized:
		return "the relay refuses the token; set TALKSTICK_TOKEN to the operator's"
	case refusal.Status == http.StatusNotFound:
		return "there is no session " + a.session + "; --open would open it"
	case refusal.Status == http.StatusConflict && strings.HasPrefix(refusal.Problem, "conflict: id:"):
		return a.who + " is in the session already; choose another --id, or take its place with --replace"
	}
	return refusal.Problem
}

func (a *apiSignaller) isOwn(m controller.MemberView) bool {
	return m.ID == a.who && m.Address(a.floor, controller.MBCP) == a.address
}

func (a *apiSignaller) Watch(ctx context.Context) error {
	for wait.Sleep(ctx, watchInterval) {
		asking, cancel := context.WithTimeout(ctx, joinTimeout)
		view, err := a.api.View(asking, a.session)
		cancel()
		switch {
		case err != nil: // a relay that is restarting will carry on with the session
		case view.State == controller.Ended:
			a.over.Store(true)
			return ErrEnded
		case !slices.ContainsFunc(view.Participants, a.isOwn):
			a.over.Store(true)
			return ErrRemoved
		default:
			a.emergencies.observe(view.Emergency.InForce())
		}
	}
	return nil
}

func (a *apiSignaller) Leave(ctx context.Context) error {
	if a.over.Load() {
		return nil
	}
	err := a.api.Leave(ctx, a.session, a.who)
	gone := []int{http.StatusNotFound, http.StatusConflict, http.StatusGone}
	if err != nil && !slices.Contains(gone, statusOf(err)) {
		return fmt.Errorf("%s may still be in the session: %w", a.who, err)
	}
	return nil
}

// statusOf returns the HTTP status of a refusal, and 0 for any other error.
func statusOf(err error) int {
	if refusal, ok := errors.AsType[*handset.APIError](err); ok {
		return refusal.Status
	}
	return 0
}

package terminal

import (
	"cmp"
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
	"github.com/talkstick/talkstick/relay/internal/local"
)

// line is the signalling that gets a handset into a session and out again.
type line interface {
	// host names the far end, so that the handset can listen on an address that faces it.
	host() string
	// join starts the handset.
	join(ctx context.Context, h *handset.Handset, config handset.Config) error
	// watch returns errEnded or errRemoved once the far end is done with the handset, and nil when ctx is.
	watch(ctx context.Context) error
	leave(ctx context.Context) error
}

var (
	errEnded   = errors.New("the session has ended")
	errRemoved = errors.New("you were removed from the session")
)

func listen(ctx context.Context, ip string, l line) (*handset.Handset, error) {
	if ip == "" {
		// Connecting a UDP socket asks the routing table, and sends nothing.
		probe, err := new(net.Dialer).DialContext(ctx, "udp", net.JoinHostPort(l.host(), "9"))
		if err != nil {
			return nil, fmt.Errorf("no way leads to the relay: %w", err)
		}
		defer probe.Close()
		ip = probe.LocalAddr().(*net.UDPAddr).IP.String()
	}
	return handset.Listen(ip)
}

const (
	joinTimeout = 30 * time.Second
	// The floor's own messages do not say that a session is over, so the API is asked this often.
	watchInterval = 2 * time.Second
)

// apiLine joins through a relay's HTTP API.
type apiLine struct {
	api                           handset.API
	hostname, session, floor, who string
	open, replace                 bool
	address                       string      // for MBCP, which tells this handset from a later one of its id
	over                          atomic.Bool // the id may be somebody else's by now
}

func newAPILine(o Options) (*apiLine, error) {
	l := &apiLine{api: o.API, session: o.Session, floor: o.Floor, who: o.Participant.ID, open: o.Open, replace: o.Replace}
	if !strings.Contains(l.api.URL, "://") {
		l.api.URL = "http://" + l.api.URL
	}
	address, err := url.Parse(l.api.URL)
	if err != nil || address.Hostname() == "" {
		return nil, fmt.Errorf("%q is not a relay's URL, such as http://127.0.0.1:7700", o.API.URL)
	}
	l.hostname = address.Hostname()
	if l.api.Token == "" && o.Data != "" {
		token, err := os.ReadFile(filepath.Join(o.Data, local.OperatorToken))
		if err != nil {
			return nil, fmt.Errorf("set TALKSTICK_TOKEN, or give the relay's folder with --data: %w", err)
		}
		l.api.Token = strings.TrimSpace(string(token))
	}
	return l, nil
}

func (l *apiLine) host() string { return l.hostname }

func (l *apiLine) join(ctx context.Context, h *handset.Handset, config handset.Config) (err error) {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	if l.open {
		session := controller.Session{ID: l.session, FloorRules: controller.FloorRules{Media: []string{controller.RTP, controller.MSRP}}}
		if _, err = l.api.Open(ctx, session); statusOf(err) == http.StatusConflict {
			err = nil // it is there with other settings, or the join will say that it has ended
		}
	}
	if l.address = h.Link().MBCP; err == nil && l.replace {
		if err = l.api.Leave(ctx, l.session, l.who); statusOf(err) != 0 {
			err = nil // nobody was there, or the join will be refused alike
		}
	}
	if err == nil {
		err = l.api.Join(ctx, h, config)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("no relay answers at %s: %w", l.api.URL, failure.Err)
	}
	if refusal, ok := errors.AsType[*handset.APIError](err); ok {
		return fmt.Errorf("cannot join: %s", l.explain(refusal))
	}
	return err
}

func (l *apiLine) explain(refusal *handset.APIError) string {
	switch {
	case refusal.Status == http.StatusUnauthorized:
		return "the relay refuses the token; set TALKSTICK_TOKEN to the operator's"
	case refusal.Status == http.StatusNotFound:
		return "there is no session " + l.session + "; --open would open it"
	case refusal.Status == http.StatusConflict && strings.HasPrefix(refusal.Problem, "conflict: id:"):
		return l.who + " is in the session already; choose another --id, or take its place with --replace"
	}
	return refusal.Problem
}

func (l *apiLine) isOwn(m controller.MemberView) bool {
	return m.ID == l.who && m.Address(l.floor, controller.MBCP) == l.address
}

func (l *apiLine) watch(ctx context.Context) error {
	for sleep(ctx, watchInterval) {
		asking, cancel := context.WithTimeout(ctx, joinTimeout)
		view, err := l.api.View(asking, l.session)
		cancel()
		switch {
		case err != nil: // a relay that is restarting will carry on with the session
		case view.State == controller.Ended:
			l.over.Store(true)
			return errEnded
		case !slices.ContainsFunc(view.Participants, l.isOwn):
			l.over.Store(true)
			return errRemoved
		}
	}
	return nil
}

func (l *apiLine) leave(ctx context.Context) error {
	if l.over.Load() {
		return nil
	}
	err := l.api.Leave(ctx, l.session, l.who)
	gone := []int{http.StatusNotFound, http.StatusConflict, http.StatusGone}
	if err != nil && !slices.Contains(gone, statusOf(err)) {
		return fmt.Errorf("%s may still be in the session: %w", l.who, err)
	}
	return nil
}

func statusOf(err error) int {
	refusal, _ := errors.AsType[*handset.APIError](err)
	return cmp.Or(refusal, new(handset.APIError)).Status
}

// sleep reports whether ctx is still live after d.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

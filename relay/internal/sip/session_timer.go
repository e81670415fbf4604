package sip

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const statusIntervalTooSmall = 422

// sessionTimer is RFC 4028's. Every dialog has one, or a phone that vanished would stay in its session for ever.
// Its stored names never change.
type sessionTimer struct {
	Seconds  int             `json:"seconds"`
	Since    controller.Time `json:"since"`               // the last refresh
	Ours     bool            `json:"ours,omitempty"`      // the relay refreshes
	ByUpdate bool            `json:"by_update,omitempty"` // the peer takes UPDATE
	Minimum  int             `json:"minimum,omitempty"`   // the Min-SE with which a refresh was refused
}

func now() controller.Time { return controller.TimeOf(time.Now()) }

func seconds(d controller.Duration) int { return int(d.Value() / time.Second) }

// interval reads a header such as Session-Expires: 90;refresher=uac.
func interval(m sip.Message, name string) (length int, refresher string) {
	value := strings.ReplaceAll(strings.ToLower(stack.Header(m, name)), " ", "")
	text, params, _ := strings.Cut(value, ";")
	n, _ := strconv.ParseUint(text, 10, 24) // which is 0 for no number, and the most for one too large
	_, refresher, _ = strings.Cut(params, "refresher=")
	refresher, _, _ = strings.Cut(refresher, ";")
	return int(n), refresher
}

// agreeTimer answers what a request asks of the timer (RFC 4028, section 9).
func agreeTimer(request *sip.Request, limits settings.SIP) (sessionTimer, error) {
	asked, refresher := interval(request, "Session-Expires")
	theirMinimum, _ := interval(request, "Min-SE")
	ourMinimum := seconds(limits.MinSessionExpires)
	supportsTimer := stack.Lists(request, "Supported", "timer")
	if supportsTimer && asked > 0 && asked < ourMinimum {
		return sessionTimer{}, refuse(statusIntervalTooSmall, "the session interval is under %d s", ourMinimum).
			with("Min-SE", strconv.Itoa(ourMinimum))
	}
	length := seconds(limits.SessionExpires)
	if asked > 0 {
		length = min(length, asked)
	}
	return sessionTimer{
		Seconds:  max(length, theirMinimum, ourMinimum),
		Since:    now(),
		Ours:     !supportsTimer || asked == 0 || refresher == "uas",
		ByUpdate: stack.Lists(request, "Allow", "UPDATE"),
	}, nil
}

// follow takes in the 2xx to a request of ours. A peer that says nothing leaves the refreshing to us.
func (t *sessionTimer) follow(response *sip.Response, limits settings.SIP) {
	length, refresher := interval(response, "Session-Expires")
	t.Seconds = max(t.Seconds, t.Minimum)
	if length > 0 {
		t.Seconds = max(length, seconds(limits.MinSessionExpires))
	}
	t.Since = now()
	t.Ours = refresher != "uas"
	t.ByUpdate = t.ByUpdate || stack.Lists(response, "Allow", "UPDATE")
}

// header gives the timer as a Session-Expires, given our role in that transaction and the peer's.
func (t *sessionTimer) header(ourRole, theirRole string) string {
	refresher := theirRole
	if t.Ours {
		refresher = ourRole
	}
	return fmt.Sprintf("%d;refresher=%s", max(t.Seconds, t.Minimum), refresher)
}

func (t *sessionTimer) length() time.Duration { return time.Duration(t.Seconds) * time.Second }

// until returns how long it is until a part of the interval is over.
func (t *sessionTimer) until(part time.Duration) time.Duration { return t.Since.Add(part).Sub(now()) }

// due returns how long it is until we refresh, or give up on the peer's doing so (RFC 4028, section 10).
func (t *sessionTimer) due() time.Duration {
	if t.Ours {
		return t.until(t.length() / 2)
	}
	return t.until(t.length() - min(32*time.Second, t.length()/3))
}

// method returns the request by which the relay refreshes.
func (t *sessionTimer) method() sip.RequestMethod {
	if t.ByUpdate {
		return sip.UPDATE
	}
	return sip.INVITE
}

// left returns how long it is until the session expires.
func (t *sessionTimer) left() time.Duration { return t.until(t.length()) }

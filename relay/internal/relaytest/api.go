package relaytest

import (
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// UntimedSession is session s, with timers that never fire within a test.
const UntimedSession = `{"id": "s", "timers": {"t1": "1h", "t2": "1h", "t3": "1h", "t7": "1h", "t8": "1h"}}`

// BothMedia is the field of a session whose floor carries voice and messages.
const BothMedia = `"media": ["rtp", "msrp"]`

// MessageSession is session s with an MSRP floor whose timers never fire, unless the fields say otherwise.
func MessageSession(fields ...string) string {
	return jsonObject(`"id": "s", "media": ["msrp"], "timers": `+
		`{"t1": "1h", "t2": "1h", "t3": "1h", "t7": "1h", "t8": "1h", "t18": "1h", "t19": "1h"}`, fields)
}

func jsonObject(first string, more []string) string {
	return "{" + strings.Join(append([]string{first}, more...), ", ") + "}"
}

// HTTPClient keeps no connection, since that would outlive the relay that a test stops.
var HTTPClient = &http.Client{Timeout: Timeout, Transport: &http.Transport{DisableKeepAlives: true}}

// CallAs makes an API call with a token, and returns the status and the body.
func (r *Relay) CallAs(token, method, path, body string) (int, string) {
	r.T.Helper()
	request, err := http.NewRequest(method, r.URL+path, strings.NewReader(body))
	Must(r.T, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := HTTPClient.Do(request)
	Must(r.T, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	Must(r.T, err)
	return response.StatusCode, string(answer)
}

// Call makes an operator's call that must get a certain status, and returns the body.
func (r *Relay) Call(status int, method, path, body string) string {
	r.T.Helper()
	return r.CallWith(status, OperatorToken, method, path, body)
}

func (r *Relay) getJSON(path string, into any) {
	r.T.Helper()
	Must(r.T, json.Unmarshal([]byte(r.Call(http.StatusOK, http.MethodGet, path, "")), into))
}

// Open opens the session that a JSON object describes.
func (r *Relay) Open(session string) {
	r.T.Helper()
	r.Call(http.StatusCreated, http.MethodPost, "/v1/sessions", session)
}

// View returns how a session stands.
func (r *Relay) View(session string) (v controller.View) {
	r.T.Helper()
	r.getJSON("/v1/sessions/"+session, &v)
	return v
}

// Floor describes a session's first floor as "state holder queue...".
func (r *Relay) Floor(session string) string {
	r.T.Helper()
	v := r.View(session)
	words := []string{string(v.State)}
	if v.Holder != nil {
		words = append(words, *v.Holder)
	}
	return strings.Join(append(words, v.Queue...), " ")
}

// Session waits for a session whose id begins so, and returns the first such id.
func (r *Relay) Session(prefix string) (id string) {
	r.T.Helper()
	Eventually(r.T, "there is a session "+prefix, func() bool {
		var page struct{ Sessions []struct{ ID string } }
		r.getJSON("/v1/sessions", &page)
		for _, s := range page.Sessions {
			if strings.HasPrefix(s.ID, prefix) {
				id = s.ID
				return true
			}
		}
		return false
	})
	return id
}

// AwaitPeople waits until a session has just these participants, in the order of joining.
func (r *Relay) AwaitPeople(session, want string) {
	r.T.Helper()
	Eventually(r.T, session+" holds "+want, func() bool {
		var ids []string
		for _, p := range r.View(session).Participants {
			ids = append(ids, p.ID)
		}
		return strings.Join(ids, " ") == want
	})
}

// Health is the answer of /healthz.
type Health struct {
	Role, Node, Active string
	Standbys           []string
	ReplicasDown       []string `json:"replicas_down"`
	Warning            string
}

// Health returns how the relay stands in its shard.
func (r *Relay) Health() (h Health) {
	r.T.Helper()
	r.getJSON("/healthz", &h)
	return h
}

// Metric returns the value of a series such as `packets_dropped_total{cause="stranger"}`, or 0 if there is none.
func (r *Relay) Metric(series string) float64 {
	r.T.Helper()
	for line := range strings.Lines(r.Call(http.StatusOK, http.MethodGet, "/metrics", "")) {
		if value, found := strings.CutPrefix(line, "talkstick_"+series+" "); found {
			n, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
			Must(r.T, err)
			return n
		}
	}
	return 0
}

// AwaitDrops waits until exactly that many datagrams have been dropped for a cause.
func (r *Relay) AwaitDrops(cause string, count float64) {
	r.T.Helper()
	Eventually(r.T, "the drops are counted as "+cause, func() bool {
		return r.Metric(`packets_dropped_total{cause="`+cause+`"}`) == count
	})
}

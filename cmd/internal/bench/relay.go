package bench

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Relay is the Talkstick relay under load.
type Relay struct {
	API *archive.Remote
	// Auditor is the same API with the auditor's token, or nil. Only that gets exact figures for CPU and memory.
	Auditor *archive.Remote
}

// callsAtOnce lets calls share commits, as those of many operators' programs would.
const callsAtOnce = 16

// InParallel runs do for each number up to count, and returns the first error.
func InParallel(count int, do func(i int) error) error {
	calls, failed := errgroup.WithContext(context.Background())
	calls.SetLimit(callsAtOnce)
	for i := 0; i < count && failed.Err() == nil; i++ {
		calls.Go(func() error { return do(i) })
	}
	return calls.Wait()
}

// Open opens a session whose talker may go on for as long as any run lasts.
func (r Relay) Open(id string) error {
	day := controller.Duration(24 * time.Hour)
	session := controller.Session{ID: id}
	session.Timers = controller.Timers{
		T1: controller.Duration(10 * time.Minute),
		T2: day,
		T7: day,
		T4: controller.Duration(time.Hour), // this clears away what an interrupted run leaves behind
	}
	return r.API.Call(http.MethodPost, "/v1/sessions", session, new(struct{}))
}

// Join adds the n-th participant of a session, with one address for voice and floor messages.
func (r Relay) Join(session string, n int, address netip.AddrPort) (controller.Links, error) {
	return r.join(session, n, Elsewhere(address))
}

func (r Relay) join(session string, n int, s *Socket) (controller.Links, error) {
	p := controller.Participant{
		ID:          fmt.Sprint("unit-", n),
		URI:         fmt.Sprintf("sip:unit-%d@%s.example.com", n, session),
		Nick:        fmt.Sprint("Unit ", n),
		MaxPriority: mbcp.PriorityPreemptive,
	}
	if s.srtp == nil {
		p.RTP = s.Address.String()
		p.MBCP = s.Address.String()
	} else {
		const floorLine = "m=application %d udp TBCP\r\na=fmtp:TBCP tb_priority=3; multimedia=1\r\n"
		p.SDP = s.SDP("sendrecv") + fmt.Sprintf(floorLine, s.Address.Port())
	}
	var answer struct {
		Server controller.Links `json:"server"`
		SDP    string           `json:"sdp_answer"`
	}
	if err := r.API.Call(http.MethodPost, "/v1/sessions/"+session+"/participants", p, &answer); err != nil {
		return answer.Server, err
	}
	return answer.Server, s.TakeKey(answer.SDP)
}

// Connect sets up a group's call, with its floor idle.
func (r Relay) Connect(g *Group) error {
	if err := r.Open(g.ID); err != nil {
		return err
	}
	for n, s := range g.Members {
		server, err := r.join(g.ID, n, s)
		if err != nil {
			return err
		}
		if n == 0 {
			g.Voice, _ = netip.ParseAddrPort(server.RTP) // a bad one shows as no answer
			g.Control, _ = netip.ParseAddrPort(server.MBCP)
		}
	}
	return nil
}

// End ends a group's call.
func (r Relay) End(g *Group) error {
	return r.API.Call(http.MethodDelete, "/v1/sessions/"+g.ID, nil, new(struct{}))
}

// Metric returns the value of one of the relay's series that has no labels.
func (r Relay) Metric(name string) (float64, error) {
	response, err := cmp.Or(r.Auditor, r.API).Do(http.MethodGet, "/metrics", nil)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(text)) {
		if value, found := strings.CutPrefix(line, name+" "); found {
			return strconv.ParseFloat(strings.TrimSpace(value), 64)
		}
	}
	return 0, fmt.Errorf("the relay has no metric %s", name)
}

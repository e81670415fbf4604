package sip

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const statusIntervalTooSmall = 422

// sessionTimer is RFC 4028's. Every dialog has one, or a phone that vanished would keep its seat for ever.
type sessionTimer struct {
	Seconds  int             `json:"seconds"`
	Since    controller.Time `json:"since"`
	Ours     bool            `json:"ours,omitempty"`      // the relay refreshes
	ByUpdate bool            `json:"by_update,omitempty"` // the peer takes UPDATE
}

func now() controller.Time { return controller.TimeOf(time.Now()) }

func seconds(d controller.Duration) int { return int(d.Value() / time.Second) }

// interval reads a header such as Session-Expires: 90;refresher=uac.
func interval(m sip.Message, name string) (length int, refresher string) {
	text, params, _ := strings.Cut(strings.ReplaceAll(strings.ToLower(stack.Header(m, name)), " ", ""), ";")
	n, _ := strconv.ParseUint(text, 10, 24) // which is 0 for no number, and the most for one too large
	_, refresher, _ = strings.Cut(params, "refresher=")
	refresher, _, _ = strings.Cut(refresher, ";")
	return int(n), refresher
}

// header gives the timer as a Session-Expires, with our role in that transaction and the peer's.
func (t sessionTimer) header(us, them string) string {
	if t.Ours {
		them = us
	}
	return fmt.Sprintf("%d;refresher=%s", t.Seconds, them)
}

// agreeTimer answers what a request asks of the timer (RFC 4028, section 9).
func (s *Server) agreeTimer(in *stack.Incoming) (sessionTimer, error) {
	asked, refresher := interval(in.Request, "Session-Expires")
	floor, _ := interval(in.Request, "Min-SE")
	knows, least := stack.Lists(in.Request, "Supported", "timer"), seconds(s.Settings.MinSessionExpires)
	t := sessionTimer{
		Seconds: seconds(s.Settings.SessionExpires), Since: now(), ByUpdate: stack.Lists(in.Request, "Allow", "UPDATE"),
		Ours: !knows || asked == 0 || refresher == "uas",
	}
	if knows && asked > 0 && asked < least {
		return t, refuse(statusIntervalTooSmall, "the session interval is under %d s", least).with("Min-SE", strconv.Itoa(least))
	}
	if asked > 0 {
		t.Seconds = min(t.Seconds, asked)
	}
	t.Seconds = max(t.Seconds, floor, least)
	return t, nil
}

// takeTimer follows the 2xx to a request of ours. A peer that says nothing leaves the refreshing to us.
func (s *Server) takeTimer(d *dialog, response *sip.Response) {
	length, refresher := interval(response, "Session-Expires")
	if length > 0 {
		d.Timer.Seconds = max(length, seconds(s.Settings.MinSessionExpires))
	}
	d.Timer.Since, d.Timer.Ours = now(), refresher != "uas"
	d.Timer.ByUpdate = d.Timer.ByUpdate || stack.Lists(response, "Allow", "UPDATE")
}

// after returns how long it is until a part of the interval is over.
func (t sessionTimer) after(part time.Duration) time.Duration { return t.Since.Add(part).Sub(now()) }

func (t sessionTimer) length() time.Duration { return time.Duration(t.Seconds) * time.Second }

// due returns how long it is until we refresh, or give up on the peer's doing so (RFC 4028, section 10).
func (t sessionTimer) due() time.Duration {
	if t.Ours {
		return t.after(t.length() / 2)
	}
	return t.after(t.length() - min(32*time.Second, t.length()/3))
}

func (s *Server) arm(d *dialog) { s.wakeIn(d, d.Timer.due(), "") }

// wakeIn sets the dialog's one alarm. With a method, it is for a request that has to be tried again.
func (s *Server) wakeIn(d *dialog, wait time.Duration, retry sip.RequestMethod) {
	if d.alarm != nil {
		d.alarm.Stop()
	}
	d.alarm = time.AfterFunc(wait, func() {
		d.mu.Lock()
		t, stopped := d.Timer, d.closing || s.ctx.Err() != nil
		if !stopped && retry == "" && t.due() > 0 { // the clock has been set back, or a refresh has just come
			s.arm(d)
			stopped = true
		}
		d.mu.Unlock()
		switch {
		case stopped:
		case retry != "":
			s.refresh(d, retry)
		case !t.Ours:
			s.hangUp(d, controller.SessionExpired)
		case t.ByUpdate:
			s.refresh(d, sip.UPDATE)
		default:
			s.refresh(d, sip.INVITE)
		}
	})
}

// refresh sends an UPDATE, or a re-INVITE with our description.
func (s *Server) refresh(d *dialog, method sip.RequestMethod) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing || d.offering {
		return
	}
	request := stack.With(d.Next(method), "Contact", d.Contact, "Supported", "timer", "Session-Expires", d.Timer.header("uac", "uas"))
	if d.offering = request.IsInvite(); d.offering {
		stack.SetBody(request, sdpType, d.SDP)
	}
	if !s.insist(func() error { return s.do(d.save) }) { // so that no CSeq is used twice
		return
	}
	flow := s.flow(d)
	d.mu.Unlock()
	response, err := s.await(request, flow)
	d.mu.Lock()
	if d.offering = false; err == nil && response.IsSuccess() && request.IsInvite() {
		_ = s.stack.Send(d.Ack(response), flow) // if it is lost, the 2xx comes again
	}
	if !d.closing && s.ctx.Err() == nil {
		s.afterRefresh(d, method, response, err)
	}
}

func (s *Server) afterRefresh(d *dialog, method sip.RequestMethod, response *sip.Response, err error) {
	status := sip.StatusRequestTimeout
	if err == nil {
		status = response.StatusCode
	}
	switch left := d.Timer.after(d.Timer.length()); {
	case err != nil && !errors.Is(err, stack.ErrNoAnswer) && left > 0: // a peer that cannot be connected to may yet connect
		s.wakeIn(d, min(left, 10*time.Second), method)
	case status == sip.StatusRequestTimeout || status == sip.StatusCallTransactionDoesNotExists:
		go s.hangUp(d, controller.SessionExpired)
	case status == sip.StatusRequestPending:
		s.wakeIn(d, time.Second, method)
	case method == sip.UPDATE && (status == sip.StatusMethodNotAllowed || status == sip.StatusNotImplemented):
		d.Timer.ByUpdate = false
		s.wakeIn(d, 0, sip.INVITE)
	case !response.IsSuccess(): // whatever it objects to, it is there
		least, _ := interval(response, "Min-SE")
		d.Timer.Since, d.Timer.Seconds = now(), max(d.Timer.Seconds, least)
		s.arm(d)
	default:
		s.takeTimer(d, response)
		d.Retarget(response.Contact())
		if s.arm(d); method == sip.INVITE {
			s.takeAnswer(d, response)
		}
	}
}

// await bounds a request that a provisional response would otherwise keep open for ever.
func (s *Server) await(request *sip.Request, f stack.Flow) (*sip.Response, error) {
	ctx, cancel := context.WithTimeout(s.ctx, sip.Timer_B)
	defer cancel()
	return s.stack.Request(ctx, request, f)
}

// onStray acknowledges a 2xx that comes again, because our ACK was lost or the relay has restarted.
func (s *Server) onStray(response *sip.Response) {
	d := s.find(response.CallID().Value(), stack.Param(response.To().Params, "tag"))
	if d == nil || !response.IsSuccess() || response.CSeq().MethodName != sip.INVITE || stack.Param(response.From().Params, "tag") != d.tag {
		return
	}
	go func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		_ = s.stack.Send(d.Ack(response), s.flow(d)) // likewise
	}()
}

package sip

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds the subscriptions (RFC 6665) by which MCPTT clients follow their own affiliations
// (TS 24.379, 9.2.2.2.4).

// subscription is stored with its user. Its stored names never change.
type subscription struct {
	stack.Dialog
	Peer    identity        `json:"peer"`
	Contact string          `json:"contact"` // ours
	Event   string          `json:"event"`   // the header, which may have an id
	Until   controller.Time `json:"until"`

	due bool // it gets a NOTIFY even if nothing has changed
}

// endedBy returns the reason for which a subscription is over, as Subscription-State gives it, or "".
func (sub *subscription) endedBy(directory *settings.Directory) string {
	switch {
	case sub.Peer.isLockedOut(directory):
		return "rejected"
	case sub.Until <= now():
		return "timeout"
	}
	return ""
}

func (s *Server) onSubscribe(in *stack.Incoming, who identity) error {
	if event := eventOf(in); event != presenceEvent || !isForMCPTT(in) {
		return errBadEvent(event)
	}
	b, err := readMCPTTBody(in, who)
	if err == nil && b.info != nil {
		err = checkMCPTTID(who, b.info.RequestURI)
	}
	if err != nil {
		return err
	}
	own := s.stack.URI("mcptt", in.Flow)
	sub := subscription{
		Dialog:  stack.NewUASDialog(in),
		Peer:    who,
		Contact: "<" + own.String() + ">" + mcsip.FeatureTags,
		Event:   stack.Header(in.Request, "Event"),
	}
	return s.subscribe(in, who.URI, func(u *mcpttUser) (subscription, error) {
		if earlier, isRepeat := u.takeSubscription(in); isRepeat { // its 200 was lost in a restart
			return earlier, nil
		}
		return sub, nil
	})
}

// onResubscribe serves a SUBSCRIBE within a subscription's dialog, which refreshes or ends it.
func (s *Server) onResubscribe(in *stack.Incoming, user string) error {
	return s.subscribe(in, user, func(u *mcpttUser) (subscription, error) {
		sub, found := u.takeSubscription(in)
		switch {
		case !found || sub.endedBy(s.Directory()) != "":
			return sub, refuse(sip.StatusCallTransactionDoesNotExists, "there is no such subscription")
		case in.CSeq().SeqNo < sub.Remote.Seq:
			return sub, refuse(sip.StatusInternalServerError, "CSeq %d comes after %d", in.CSeq().SeqNo, sub.Remote.Seq)
		}
		return sub, nil
	})
}

// takeSubscription removes and returns the subscription that has a request's Call-ID and From tag.
func (u *mcpttUser) takeSubscription(in *stack.Incoming) (sub subscription, found bool) {
	i := slices.IndexFunc(u.Subscriptions, func(sub subscription) bool {
		return sub.CallID == in.CallID().Value() && sub.Remote.Tag == stack.Param(in.From().Params, "tag")
	})
	if i < 0 {
		return sub, false
	}
	sub = u.Subscriptions[i]
	u.Subscriptions = slices.Delete(u.Subscriptions, i, i+1)
	return sub, true
}

// subscribe gives the subscription that take returns the lifetime that a SUBSCRIBE asks for, and a NOTIFY.
func (s *Server) subscribe(in *stack.Incoming, user string, take func(*mcpttUser) (subscription, error)) error {
	expires, err := expiresOf(in)
	if err != nil {
		return err
	}
	response := stack.With(in.Response(sip.StatusOK), "Expires", strconv.FormatUint(uint64(expires), 10))
	change := func(u *mcpttUser) error {
		sub, err := take(u)
		if err != nil {
			return err
		}
		sub.Remote.Seq = in.CSeq().SeqNo
		sub.Flow = in.Flow
		sub.Retarget(in.Contact())
		sub.Until = now().Add(time.Duration(expires) * time.Second)
		sub.due = true
		u.Subscriptions = append(u.Subscriptions[max(0, len(u.Subscriptions)+1-subscriptionsPerUser):], sub)
		stack.With(response, "Contact", sub.Contact).To().Params.Add("tag", sub.Local.Tag)
		return nil
	}
	return s.editUser(user, change, func() { in.Respond(response) })
}

// notification is a NOTIFY that is yet to be sent.
type notification struct {
	request *sip.Request
	to      subscription
}

// notify returns the NOTIFYs that are due, and removes the subscriptions that those end.
func (u *mcpttUser) notify(directory *settings.Directory, changed bool) (notifications []notification) {
	var kept []subscription
	for _, sub := range u.Subscriptions {
		reason := sub.endedBy(directory)
		if changed || sub.due || reason != "" {
			request := sub.nextNotify(reason, u.presence())
			notifications = append(notifications, notification{request, sub})
		}
		sub.due = false
		if reason == "" {
			kept = append(kept, sub)
		}
	}
	u.Subscriptions = kept
	return notifications
}

func (sub *subscription) nextNotify(endedBy, presence string) *sip.Request {
	state := fmt.Sprintf("active;expires=%d", max(1, sub.Until.Sub(now())/time.Second))
	if endedBy != "" {
		state = "terminated;reason=" + endedBy
	}
	request := stack.With(sub.Next(sip.NOTIFY), "Contact", sub.Contact, "Event", sub.Event, "Subscription-State", state)
	if endedBy != "rejected" {
		stack.SetBody(request, mcsip.PresenceType, presence)
	}
	return request
}

// sendNotifications sends NOTIFYs in the background, each once its CSeq is durable. Every one has the whole
// state, so it does no harm if a later one overtakes it.
func (s *Server) sendNotifications(user string, notifications []notification) {
	for _, n := range notifications {
		s.spawn(func() {
			if durable := s.retryThroughOutage(func() error { return s.plane.Sync(s.ctx) }); !durable {
				return
			}
			flow := s.flow(&dialog{record: record{Dialog: n.to.Dialog, Peer: n.to.Peer}})
			response, err := s.requestWithTimeout(n.request, flow)
			disowned := err == nil && response.StatusCode == sip.StatusCallTransactionDoesNotExists
			if disowned || errors.Is(err, stack.ErrNoAnswer) {
				s.dropSubscription(user, &n.to)
			}
		})
	}
}

// dropSubscription ends one whose subscriber has gone (RFC 6665, 4.2.2), unless that has been heard from since.
func (s *Server) dropSubscription(user string, gone *subscription) {
	_ = s.editUser(user, func(u *mcpttUser) error { // if this fails, so does the next NOTIFY
		u.Subscriptions = slices.DeleteFunc(u.Subscriptions, func(sub subscription) bool {
			return sub.Local.Tag == gone.Local.Tag && sub.Remote.Seq == gone.Remote.Seq
		})
		return nil
	}, nil)
}

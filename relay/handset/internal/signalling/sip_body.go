package signalling

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds what a userAgent's INVITEs say besides SDP: whom they call, and any emergency.

// Broadcast is the CallType of a pre-arranged group's call in which only the caller talks.
const Broadcast = "broadcast"

// priorities gives each kind of call the Priority by which a PoC handset asks for it.
var priorities = map[controller.EmergencyKind]string{
	"": "normal", controller.ImminentPeril: "imminent-peril", controller.FullEmergency: "emergency",
}

// setBody completes the first INVITE. Any invitees go in a recipient list (RFC 5366).
func (ua *userAgent) setBody(request *sip.Request) {
	parts := []stack.Part{{Type: sdpType, Content: ua.offer}}
	invitees := ua.Invite
	if ua.mcptt {
		info := &mcsip.Info{SessionType: ua.CallType, RequestURI: ua.URI}
		info.SetEmergency("", ua.Emergencies.Start)
		switch {
		case ua.CallType == Broadcast:
			info.SessionType = mcsip.Prearranged
			info.Broadcast = mcsip.True
		case ua.CallType == mcsip.Private && len(invitees) == 0:
			invitees = []string{ua.URI}
		}
		parts = append(parts, stack.Part{Type: mcsip.InfoType, Content: info.String()})
		stack.With(mcsip.RequireService(request), "P-Preferred-Service", mcsip.Service)
	} else {
		stack.With(request, "Accept-Contact", "*;+g.poc.talkburst")
	}
	if !ua.mcptt && ua.Emergencies.Start != "" {
		stack.With(request, "Priority", priorities[ua.Emergencies.Start])
	}
	if len(invitees) > 0 {
		list := stack.Part{Type: mcsip.ListType, Content: mcsip.List(invitees), Disposition: "recipient-list"}
		parts = append(parts, list)
		stack.With(request, "Require", "recipient-list-invite")
	}
	stack.SetParts(request, parts...)
}

// readBody returns a message's description and its mcptt-info. Either is left empty if it cannot be read.
func readBody(m sip.Message) (description string, info *mcsip.Info) {
	kind, params, _ := mime.ParseMediaType(stack.Header(m, "Content-Type"))
	if kind != "multipart/mixed" {
		return string(m.Body()), nil
	}
	parts := multipart.NewReader(bytes.NewReader(m.Body()), params["boundary"])
	for {
		part, err := parts.NextPart()
		if err != nil {
			return description, info
		}
		content, _ := io.ReadAll(part)
		switch kind, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type")); kind {
		case sdpType:
			description = string(content)
		case mcsip.InfoType:
			info, _ = mcsip.ParseInfo(content)
		}
	}
}

// settle takes in the 2xx to the first INVITE. No later description asks for the floor. The caller holds the lock.
func (ua *userAgent) settle(offer *sdp.Description, response *sip.Response) {
	if later := offer.WithoutImplicitRequest(); later.String() != ua.offer {
		later.Version++
		ua.offer = later.String()
	}
	ua.emergency = ua.Emergencies.Start
	ua.noteEmergency(response)
}

// noteEmergency follows what a message of an MCPTT server says of the call. The caller holds the lock.
func (ua *userAgent) noteEmergency(m sip.Message) {
	_, info := readBody(m)
	if info.Starts() != "" || info.Cancels(ua.emergency) {
		ua.emergency = info.Starts()
		ua.Emergencies.observe(ua.emergency)
	}
}

// SetEmergency sends a re-INVITE, and again if that crosses one of the relay's (RFC 3261, 14.1).
func (ua *userAgent) SetEmergency(ctx context.Context, kind controller.EmergencyKind) error {
	ua.mu.Lock()
	known := ua.emergency
	ua.mu.Unlock()
	if kind == "" && known == "" {
		return errors.New("this handset knows of no emergency to cancel")
	}
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	for {
		response, err := ua.reinvite(ctx, kind)
		switch {
		case err != nil:
			return fmt.Errorf("the relay does not answer: %w", err)
		case response.IsSuccess():
			return nil
		case response.StatusCode != sip.StatusRequestPending:
			return refusalOf(response)
		}
		if !wait.Sleep(ctx, sip.T1/2) {
			return errors.New("the relay stays busy with another request")
		}
	}
}

func (ua *userAgent) reinvite(ctx context.Context, kind controller.EmergencyKind) (*sip.Response, error) {
	ua.mu.Lock()
	request := stack.With(ua.dialog.Next(sip.INVITE), "Contact", ua.contact)
	parts := []stack.Part{{Type: sdpType, Content: ua.offer}}
	if ua.mcptt {
		info := new(mcsip.Info)
		info.SetEmergency("", kind)
		if kind == "" {
			info.SetEmergency(ua.emergency, "")
		}
		parts = append(parts, stack.Part{Type: mcsip.InfoType, Content: info.String()})
	} else {
		stack.With(request, "Priority", priorities[kind])
	}
	stack.SetParts(request, parts...)
	ua.mu.Unlock()

	response, err := wait.UnlessDone(ctx, func() (*sip.Response, error) {
		return ua.stack.Request(ctx, request, ua.flow)
	})
	if err != nil || !response.IsSuccess() {
		return response, err
	}
	ua.mu.Lock()
	ack := ua.dialog.Ack(response)
	ua.emergency = kind
	if ua.mcptt {
		_, info := readBody(response)
		ua.emergency = info.Starts()
		ua.Emergencies.observe(ua.emergency)
	}
	ua.mu.Unlock()
	return response, ua.stack.Send(ack, ua.flow)
}

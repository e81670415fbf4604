package sip

import (
	"cmp"
	"context"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds how the relay reaches MCPTT clients, and what its invitations tell them (TS 24.379, 6.3.3.1.2).

// withClients marks those of a user's registered devices that are MCPTT clients though their REGISTER did not say so.
// A client that has not registered at all is added, by the way that its PUBLISH came.
func (s *Server) withClients(ctx context.Context, user string, devices []binding) []binding {
	u := s.mcpttUser(user)
	for i := range devices {
		device := &devices[i]
		device.MCPTT = device.MCPTT || slices.ContainsFunc(u.Clients, func(c mcpttClient) bool {
			return c.Contact == device.Contact || !c.Flow.Relayed && c.Flow.Remote == device.Flow.Remote
		})
	}
	client := u.latestClient()
	if client == nil || slices.ContainsFunc(devices, binding.isMCPTT) {
		return devices
	}
	device := binding{User: client.Peer, Contact: cmp.Or(client.Contact, user), Flow: client.Flow, MCPTT: true}
	if proxied := s.throughProxy(ctx, user); client.Peer.Proxied && len(proxied) > 0 {
		device.Contact = user
		device.Flow = proxied[0].Flow
	}
	return append(devices, device)
}

func (b binding) isMCPTT() bool { return b.MCPTT }

// devicesToRing returns a user's devices. For a group's call, an MCPTT client is among them only if its user is
// affiliated. If that leaves none, it says so.
func (s *Server) devicesToRing(ctx context.Context, spec *controller.Session, user string) ([]binding, error) {
	devices := s.devicesOf(ctx, user)
	if len(devices) == 0 || spec.Group == "" || s.mcpttUser(user).isAffiliated(spec.Group) {
		return devices, nil
	}
	devices = slices.DeleteFunc(devices, binding.isMCPTT)
	if len(devices) == 0 {
		return nil, errNotAffiliated
	}
	return devices, nil
}

var errNotAffiliated = refuse(sip.StatusTemporarilyUnavailable, "the user is not affiliated to the group")

// describeInvitation completes an INVITE to an MCPTT client.
func (s *Server) describeInvitation(d *dialog, request *sip.Request, t *target, caller identity) {
	stack.With(mcsip.RequireService(request), "P-Asserted-Service", mcsip.Service)
	stack.With(request, t.answerMode...)
	if client := s.mcpttUser(d.Peer.URI).latestClient(); client != nil && t.answerMode == nil {
		stack.With(request, "Answer-Mode", client.AnswerMode)
	}
	info := s.infoFor(d, &t.spec)
	info.CallingUser = caller.shown().URI
	if t.spec.Broadcast {
		info.Broadcast = mcsip.True
	}
	session, _, _ := s.plane.FindSession(t.spec.ID) // one that has ended is in no emergency
	d.Emergency = session.Emergency.InForce()
	s.indicateEmergency(request, info, "", d.Emergency)
	setBody(request, s.localSDP(d), info)
}

// infoFor returns what every mcptt-info body of our INVITEs in a session says.
func (s *Server) infoFor(d *dialog, spec *controller.Session) *mcsip.Info {
	info := &mcsip.Info{SessionType: sessionTypes[spec.Type], RequestURI: d.Peer.URI, CallingGroup: spec.Group}
	if spec.Type == controller.AdHoc {
		info.CallingGroup = s.sessionURI(spec, d.Flow)
	}
	return info
}

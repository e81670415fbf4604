package sip

import (
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Limits on what one MCPTT user has. A further client or subscription displaces the one heard from least lately.
const (
	clientsPerUser       = 8
	subscriptionsPerUser = 8
	affiliationsPerUser  = 100 // of all its clients together, so that a NOTIFY fits a datagram
)

// mcpttUser is all that the relay knows of an MCPTT user outside its calls, as the journal holds it.
// Its stored names never change, and none is a binding's: see mcpttStreams.
type mcpttUser struct {
	ID            string         `json:"mcptt_id"`
	Clients       []mcpttClient  `json:"clients,omitempty"`       // the one last heard from is last
	Subscriptions []subscription `json:"subscriptions,omitempty"` // likewise
	PublishID     string         `json:"publish_id,omitempty"`    // the p-id of its last PUBLISH
	// Told holds the emergencies that it takes its groups to be in.
	Told []toldEmergency `json:"told,omitempty"`
	// Location is the body that came with its last emergency alert, which was to AlertedGroup.
	Location     string `json:"location,omitempty"`
	AlertedGroup string `json:"alerted_group,omitempty"`

	stream journal.Stream
}

// mcpttClient is one device of a user.
type mcpttClient struct {
	ID      string     `json:"id"` // its MCPTT client ID, if it gave one
	Peer    identity   `json:"peer"`
	Contact string     `json:"contact,omitempty"`
	Flow    stack.Flow `json:"flow"`

	Authorisation publication `json:"authorisation"`
	AnswerMode    string      `json:"answer_mode,omitempty"`
	Affiliation   publication `json:"affiliation"`
	Groups        []string    `json:"groups,omitempty"` // by the directory's URIs
}

// publication is the state of one PUBLISH (RFC 3903). Affiliations that only calls have made have no ETag.
type publication struct {
	ETag  string          `json:"etag,omitempty"`
	Until controller.Time `json:"until,omitempty"`
}

func (c *mcpttClient) hasPublished() bool {
	return c.Authorisation.ETag != "" || c.Affiliation.ETag != ""
}

func (u *mcpttUser) clone() *mcpttUser {
	other := *u
	other.Clients = slices.Clone(u.Clients)
	for i := range other.Clients {
		other.Clients[i].Groups = slices.Clone(u.Clients[i].Groups)
	}
	other.Subscriptions = slices.Clone(u.Subscriptions)
	other.Told = slices.Clone(u.Told)
	return &other
}

func (u *mcpttUser) isEmpty() bool { return len(u.Clients)+len(u.Subscriptions) == 0 }

// dropLapsed removes the clients and affiliations that have expired, or that the directory no longer allows.
func (u *mcpttUser) dropLapsed(directory *settings.Directory) {
	for i := range u.Clients {
		c := &u.Clients[i]
		if c.Affiliation.Until <= now() {
			c.Affiliation = publication{}
			c.Groups = nil
		}
		c.Groups = slices.DeleteFunc(c.Groups, func(group string) bool {
			return directory.Group(group).Member(u.ID) == nil
		})
	}
	u.Clients = slices.DeleteFunc(u.Clients, func(c mcpttClient) bool {
		loggedOff := c.Authorisation.ETag != "" && c.Authorisation.Until <= now()
		return loggedOff || c.Peer.isLockedOut(directory) || !c.hasPublished() && len(c.Groups) == 0
	})
	u.Told = slices.DeleteFunc(u.Told, func(told toldEmergency) bool { return !u.isAffiliated(told.Group) })
}

// groups returns those that any of its clients is affiliated to.
func (u *mcpttUser) groups() (groups []string) {
	for _, c := range u.Clients {
		groups = append(groups, c.Groups...)
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

func (u *mcpttUser) isAffiliated(group string) bool {
	return slices.ContainsFunc(u.groups(), func(other string) bool { return uri.Same(other, group) })
}

// hasLeftOut reports whether the user has published its affiliations, and a group is not among them.
func (u *mcpttUser) hasLeftOut(group string) bool {
	published := slices.ContainsFunc(u.Clients, func(c mcpttClient) bool { return c.Affiliation.ETag != "" })
	return published && !u.isAffiliated(group)
}

func (u *mcpttUser) countAffiliations() (n int) {
	for _, c := range u.Clients {
		n += len(c.Groups)
	}
	return n
}

// client finds or adds a client, and makes it the one last heard from. Some leave their ID out of some requests,
// so no ID stands for the latest client, and a client without one takes the first that is given.
func (u *mcpttUser) client(id string, who identity) *mcpttClient {
	i := slices.IndexFunc(u.Clients, func(c mcpttClient) bool { return c.ID == id || c.ID == "" })
	if i < 0 && id == "" {
		i = len(u.Clients) - 1
	}
	var c mcpttClient
	if i >= 0 {
		c = u.Clients[i]
		u.Clients = slices.Delete(u.Clients, i, i+1)
	}
	if id != "" {
		c.ID = id
	}
	c.Peer = who
	c.Peer.Private = false // that is asked for call by call
	u.Clients = append(u.Clients[max(0, len(u.Clients)+1-clientsPerUser):], c)
	return &u.Clients[len(u.Clients)-1]
}

// latestClient returns the last one to have published, or nil.
func (u *mcpttUser) latestClient() *mcpttClient {
	for i := range slices.Backward(u.Clients) {
		if u.Clients[i].hasPublished() {
			return &u.Clients[i]
		}
	}
	return nil
}

// presence returns the body of a NOTIFY.
func (u *mcpttUser) presence() string {
	presence := mcsip.Presence{User: u.ID, PublishID: u.PublishID}
	for _, c := range u.Clients {
		client := mcsip.Affiliations{ClientID: c.ID, Groups: c.Groups}
		if c.ID == "" { // a tuple must have one
			client.ClientID = "client"
		}
		if c.Affiliation.Until != 0 {
			presence.Clients = append(presence.Clients, client)
		}
	}
	slices.SortFunc(presence.Clients, func(a, b mcsip.Affiliations) int {
		return strings.Compare(a.ClientID, b.ClientID)
	})
	return presence.String()
}

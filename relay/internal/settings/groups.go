package settings

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/uri"
)

// AdHoc describes the 1-1 and ad-hoc sessions. Their media are what their caller offers.
type AdHoc struct {
	Record      bool              `json:"record"`
	Timers      controller.Timers `json:"timers"`
	MaxPriority *mbcp.Priority    `json:"max_priority"`
}

// Group describes a chat or pre-arranged group, and each of its sessions.
type Group struct {
	URI     string                 `json:"uri"`
	Name    string                 `json:"name"`
	Type    controller.SessionType `json:"type"`
	Members []Member               `json:"members"`

	Record                bool `json:"record"`
	RequireEncryption     bool `json:"require_encryption"`
	controller.FloorRules `yaml:",inline"`
	Codecs                controller.Codecs `json:"codecs"`
	Floors                []Floor           `json:"floors"`

	members map[string]*Member // by uri.Key
}

// Floor is a further floor of a group.
type Floor struct {
	ID                    string `json:"id"`
	controller.FloorRules `yaml:",inline"`
}

// Member is someone who may join a group.
type Member struct {
	URI           string         `json:"uri"`
	Nick          string         `json:"nick"`
	MaxPriority   *mbcp.Priority `json:"max_priority"`
	Distinguished bool           `json:"distinguished"`
	// MCPriority is its highest priority on an MCPTT client. With 0 that is what MaxPriority counts as.
	MCPriority uint8 `json:"mc_priority,omitempty"`

	controller.Rights `yaml:",inline"`
}

// Session describes a new session of the group.
func (g *Group) Session(id string) controller.Session {
	s := controller.Session{
		ID:         id,
		Type:       g.Type,
		Group:      g.URI,
		Record:     g.Record,
		FloorRules: g.FloorRules,
		Codecs:     g.Codecs,

		RequireEncryption: g.RequireEncryption,
	}
	if s.Media == nil && s.Streams == nil {
		s.Media = []string{controller.RTP, controller.MSRP}
		s.Streams = []string{"video"}
	}
	s.Timers.T18 = cmp.Or(s.Timers.T18, s.Timers.T2) // on a floor with messages, T18 takes the place of T2
	for _, f := range g.Floors {
		s.Floors = append(s.Floors, controller.Floor(f))
	}
	return s
}

// Member returns the member with that URI, or nil. A nil group has none.
func (g *Group) Member(address string) *Member {
	if g == nil {
		return nil
	}
	return g.members[uri.Key(address)]
}

// Ceiling returns the highest priority that the member may have.
func (m *Member) Ceiling() mbcp.Priority { return *cmp.Or(m.MaxPriority, new(mbcp.PriorityNormal)) }

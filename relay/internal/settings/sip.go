package settings

import (
	"cmp"
	"regexp"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// SIP holds the settings of the SIP front end, which is off until it has an address to listen on.
type SIP struct {
	Listen    string `json:"listen"` // UDP and TCP
	ListenTLS string `json:"listen_tls"`
	Advertise string `json:"advertise"`
	Proxy     string `json:"proxy"` // where invitations go for those who have not registered

	SessionExpires    controller.Duration `json:"session_expires"`
	MinSessionExpires controller.Duration `json:"min_session_expires"`
	RingTime          controller.Duration `json:"ring_time"`

	// These, and the groups, are read again on SIGHUP.
	Trusted []string `json:"trusted"`
	Realm   string   `json:"realm"`
	Users   []User   `json:"users"`
	AdHoc   AdHoc    `json:"adhoc"`
}

// User is someone who proves by digest who they are.
type User struct {
	URI      string `json:"uri"`
	Nick     string `json:"nick"`
	Username string `json:"username"`
	Password string `json:"password"`
	HA1      string `json:"ha1"` // the MD5 of username:realm:password, in place of the password
}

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
}

// Enabled reports whether the relay serves SIP.
func (s *SIP) Enabled() bool { return s.Listen != "" || s.ListenTLS != "" }

var hostName = regexp.MustCompile(`^[A-Za-z0-9.:-]*$`)

func (s *Settings) completeSIP() error {
	c := &s.SIP
	c.Realm, c.RingTime = cmp.Or(c.Realm, "talkstick"), cmp.Or(c.RingTime, controller.Duration(30*time.Second))
	c.SessionExpires = cmp.Or(c.SessionExpires, max(c.MinSessionExpires, controller.Duration(10*time.Minute)))
	c.MinSessionExpires = cmp.Or(c.MinSessionExpires, min(c.SessionExpires, controller.Duration(90*time.Second)))
	_, proxyErr := c.ProxyURI()
	switch {
	case c.Listen != "" && CheckListener("sip", c.Listen) != nil:
		return CheckListener("sip", c.Listen)
	case c.ListenTLS != "" && s.TLS == TLS{}:
		return invalid("sip.listen_tls", "needs tls.cert and tls.key")
	case c.ListenTLS != "" && CheckListener("sip.listen_tls", c.ListenTLS) != nil:
		return CheckListener("sip.listen_tls", c.ListenTLS)
	case !hostName.MatchString(c.Advertise):
		return invalid("sip.advertise", "%.80q is not a host's name or IP address", c.Advertise)
	case c.SessionExpires.Value() < time.Second || c.SessionExpires.Value() > time.Hour:
		return invalid("sip.session_expires", "must be from 1s to 1h")
	case c.MinSessionExpires.Value() < time.Second || c.MinSessionExpires > c.SessionExpires:
		return invalid("sip.min_session_expires", "must be from 1s to session_expires")
	case c.RingTime.Value() == 0:
		return invalid("sip.ring_time", "must be more than 0")
	}
	_, err := s.Directory()
	return cmp.Or(proxyErr, err)
}

// ProxyURI parses the proxy setting. It returns nil if there is none.
func (s *SIP) ProxyURI() (*sip.Uri, error) {
	if s.Proxy == "" {
		return nil, nil //nolint:nilnil // having no proxy is no error
	}
	proxy, err := stack.ParseURI(s.Proxy)
	if _, transportErr := stack.TransportOf(proxy); err != nil || transportErr != nil || proxy.Host == "" {
		return nil, invalid("sip.proxy", "%.80q is not a URI such as sip:192.0.2.10:5060;transport=tcp", s.Proxy)
	}
	return &proxy, nil
}

// Session describes a new session of the group.
func (g *Group) Session(id string) controller.Session {
	s := controller.Session{ID: id, Type: g.Type, Group: g.URI, Record: g.Record, FloorRules: g.FloorRules, Codecs: g.Codecs}
	if s.Media == nil && s.Streams == nil {
		s.Media, s.Streams = []string{controller.RTP, controller.MSRP}, []string{"video"}
	}
	s.Timers.T18 = cmp.Or(s.Timers.T18, s.Timers.T2) // which it stands for on a floor with messages
	for _, f := range g.Floors {
		s.Floors = append(s.Floors, controller.Floor(f))
	}
	return s
}

// Ceiling returns the highest priority that the member may have.
func (m *Member) Ceiling() mbcp.Priority { return *cmp.Or(m.MaxPriority, new(mbcp.PriorityNormal)) }

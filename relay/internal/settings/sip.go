package settings

import (
	"cmp"
	"regexp"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// SIP holds the settings of the SIP front end, which is off until it has an address to listen on.
// Who may call, and what, is in the Directory.
type SIP struct {
	Listen    string // UDP and TCP
	ListenTLS string
	Advertise string
	Proxy     *sip.Uri // where invitations go for those who have not registered, or nil
	Digest    []string // the algorithms to challenge with, in order; if empty, they are chosen for each phone

	SessionExpires    controller.Duration
	MinSessionExpires controller.Duration
	RingTime          controller.Duration

	// ResourcePriority gives each kind of call its value of that header (RFC 4412). A normal call's kind is empty.
	ResourcePriority map[controller.EmergencyKind]string
}

// Enabled reports whether the relay serves SIP.
func (s *SIP) Enabled() bool { return s.Listen != "" || s.ListenTLS != "" }

type sipSection struct {
	Listen    string   `json:"listen"`
	ListenTLS string   `json:"listen_tls"`
	Advertise string   `json:"advertise"`
	Proxy     string   `json:"proxy"`
	Digest    []string `json:"digest"`

	SessionExpires    controller.Duration `json:"session_expires"`
	MinSessionExpires controller.Duration `json:"min_session_expires"`
	RingTime          controller.Duration `json:"ring_time"`

	ResourcePriority resourcePrioritySection `json:"resource_priority"`

	// These and the groups make the Directory, which is read again on SIGHUP.
	Trusted []string `json:"trusted"`
	Realm   string   `json:"realm"`
	Users   []User   `json:"users"`
	AdHoc   AdHoc    `json:"adhoc"`

	Asymmetric []string `json:"asymmetric"`
}

type resourcePrioritySection struct {
	Normal        string `json:"normal"`
	ImminentPeril string `json:"imminent_peril"`
	Emergency     string `json:"emergency"`
}

var resourceValue = regexp.MustCompile(`^[a-z0-9-]{1,32}\.[a-z0-9-]{1,32}$`)

func (r resourcePrioritySection) parse() (map[controller.EmergencyKind]string, error) {
	values := map[controller.EmergencyKind]string{
		"":                       cmp.Or(r.Normal, "mcpttp.0"),
		controller.ImminentPeril: cmp.Or(r.ImminentPeril, "mcpttp.8"),
		controller.FullEmergency: cmp.Or(r.Emergency, "mcpttp.15"),
	}
	seen := map[string]bool{}
	for _, value := range values {
		if !resourceValue.MatchString(value) || seen[value] {
			return nil, invalid("sip.resource_priority",
				"takes three different values in lower case, such as mcpttp.15, and not %.80q", value)
		}
		seen[value] = true
	}
	return values, nil
}

const (
	defaultSessionExpires    = controller.Duration(10 * time.Minute)
	defaultMinSessionExpires = controller.Duration(90 * time.Second)
	defaultRingTime          = controller.Duration(30 * time.Second)
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9.:-]*$`)

func (c *sipSection) parse(hasCertificate bool) (SIP, error) {
	if err := c.checkListeners(hasCertificate); err != nil {
		return SIP{}, err
	}
	algorithms, err := parseAlgorithms(c.Digest)
	if err != nil {
		return SIP{}, err
	}
	s := SIP{Listen: c.Listen, ListenTLS: c.ListenTLS, Advertise: c.Advertise, Digest: algorithms}
	s.ResourcePriority, err = c.ResourcePriority.parse()
	if err != nil {
		return SIP{}, err
	}
	s.RingTime = cmp.Or(c.RingTime, defaultRingTime)
	// If only one of these two is given, the other's default gives way to it.
	s.SessionExpires = cmp.Or(c.SessionExpires, max(c.MinSessionExpires, defaultSessionExpires))
	s.MinSessionExpires = cmp.Or(c.MinSessionExpires, min(s.SessionExpires, defaultMinSessionExpires))
	switch {
	case !hostName.MatchString(s.Advertise):
		return SIP{}, invalid("sip.advertise", "%.80q is not a host's name or IP address", s.Advertise)
	case s.SessionExpires.Value() < time.Second || s.SessionExpires.Value() > time.Hour:
		return SIP{}, invalid("sip.session_expires", "must be from 1s to 1h")
	case s.MinSessionExpires.Value() < time.Second || s.MinSessionExpires > s.SessionExpires:
		return SIP{}, invalid("sip.min_session_expires", "must be from 1s to session_expires")
	case s.RingTime.Value() == 0:
		return SIP{}, invalid("sip.ring_time", "must be more than 0")
	case c.Proxy == "":
		return s, nil
	}
	proxy, err := stack.ParseURI(c.Proxy)
	if err == nil {
		_, err = stack.TransportOf(proxy)
	}
	if err != nil || proxy.Host == "" {
		return SIP{}, invalid("sip.proxy", "%.80q is not a URI such as sip:192.0.2.10:5060;transport=tcp", c.Proxy)
	}
	s.Proxy = &proxy
	return s, nil
}

func (c *sipSection) checkListeners(hasCertificate bool) error {
	if c.Listen != "" {
		if _, err := listenerHost("sip", c.Listen); err != nil {
			return err
		}
	}
	if c.ListenTLS == "" {
		return nil
	}
	if !hasCertificate {
		return invalid("sip.listen_tls", "needs tls.cert and tls.key")
	}
	_, err := listenerHost("sip.listen_tls", c.ListenTLS)
	return err
}

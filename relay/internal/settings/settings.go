// Package settings holds a relay's settings: their names in the file, their defaults and their checks.
package settings

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/yamlfile"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// Settings is the settings file. Every field is optional.
type Settings struct {
	Data      string `json:"data"`
	Node      string `json:"node"`
	API       string `json:"api"`
	Media     string `json:"media"`
	Advertise string `json:"advertise"`
	Ports     string `json:"ports"`
	DSCP      *int   `json:"dscp"`
	Limits    Limits `json:"limits"`
	TLS       TLS    `json:"tls"`

	SIP    SIP     `json:"sip"`
	Groups []Group `json:"groups"`

	Checkpoints controller.Duration `json:"checkpoints"`
	Retention   Retention           `json:"retention"`

	NATS    string  `json:"nats"`
	Shard   string  `json:"shard"`
	Cluster Cluster `json:"cluster"`
}

// Limits are the limits that can be set; see engine.Limits.
type Limits struct {
	Sessions     int                 `json:"sessions"`
	Participants int                 `json:"participants"`
	Outage       controller.Duration `json:"outage"`
	Congestion   int                 `json:"congestion"`
	MediaRate    int                 `json:"media_rate"`
	ControlRate  int                 `json:"control_rate"`
}

// The defaults that other packages need to know.
const (
	DefaultData = "talkstick-data"
	DefaultAPI  = "127.0.0.1:7700"
)

// expeditedForwarding is the DSCP class of voice (RFC 4594).
const expeditedForwarding = 46

// Load reads a settings file; with no path it returns empty settings.
func Load(path string) (s Settings, err error) {
	if path == "" {
		return s, nil
	}
	file, err := readFile(path)
	if err != nil {
		return s, err
	}
	if err := yamlfile.Decode(file, &s); err != nil {
		return s, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func readFile(path string) ([]byte, error) {
	const mostMiB = 64
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	file, err := io.ReadAll(io.LimitReader(f, mostMiB<<20+1))
	if len(file) > mostMiB<<20 {
		return nil, fmt.Errorf("%s is over %d MiB, and so no settings file", path, mostMiB)
	}
	return file, err
}

// Locate adds the file's name and the line to an error of Complete's, where the file has that field.
func Locate(path string, err error) error {
	file, readErr := readFile(path)
	if located := yamlfile.Locate(file, err); readErr == nil && located != err { //nolint:errorlint // it asks whether anything was added
		return fmt.Errorf("%s: %w", path, located)
	}
	return err
}

// Complete fills in the defaults and checks the result. Its errors are *controller.FieldError.
func (s *Settings) Complete() error {
	host, _ := os.Hostname()
	s.Data, s.Node, s.API = cmp.Or(s.Data, DefaultData), cmp.Or(s.Node, host), cmp.Or(s.API, DefaultAPI)
	s.Ports, s.DSCP = cmp.Or(s.Ports, "42000-42063"), cmp.Or(s.DSCP, new(expeditedForwarding))
	s.Retention.LowDiskMiB = cmp.Or(s.Retention.LowDiskMiB, new(1024))
	clusterErr := s.completeCluster()
	_, policyErr := s.Policy()
	_, portsErr := s.PortRange()
	_, mediaErr := s.Addresses()
	_, tlsErr := s.TLS.Config()
	_, apiErr := s.APIListener()
	return cmp.Or(apiErr, clusterErr, portsErr, mediaErr, tlsErr, policyErr, checkRange("dscp", *s.DSCP, 63), s.Limits.check(), s.completeSIP())
}

// CheckListener checks an address to listen on.
func CheckListener(field, address string) error {
	_, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return invalid(field, "%q is not HOST:PORT", address)
	}
	return nil
}

// PortRange returns the pool of media ports.
func (s *Settings) PortRange() (engine.Ports, error) {
	lowText, highText, _ := strings.Cut(s.Ports, "-")
	low, lowErr := strconv.ParseUint(strings.TrimSpace(lowText), 10, 16)
	high, highErr := strconv.ParseUint(strings.TrimSpace(highText), 10, 16)
	if lowErr != nil || highErr != nil || low == 0 || high <= low {
		return engine.Ports{}, invalid("ports", "%q is not a range of two ports or more, such as 42000-42063", s.Ports)
	}
	return engine.Ports{Low: uint16(low), High: uint16(high)}, nil
}

// Engine returns the limits in the engine's form.
func (l Limits) Engine() engine.Limits {
	return engine.Limits{
		Sessions: l.Sessions, Participants: l.Participants, Outage: l.Outage.Value(),
		Congestion: l.Congestion, MediaRate: l.MediaRate, ControlRate: l.ControlRate,
	}
}

func (l Limits) check() error {
	const million = 1_000_000
	return cmp.Or(
		checkRange("limits.sessions", l.Sessions, 10*million),
		checkRange("limits.participants", l.Participants, 100*million),
		checkRange("limits.congestion", l.Congestion, 100*million),
		checkRange("limits.media_rate", l.MediaRate, million),
		checkRange("limits.control_rate", l.ControlRate, million),
	)
}

func checkRange(field string, value, most int) error {
	if value < 0 || value > most {
		return invalid(field, "must be from 0 to %d, not %d", most, value)
	}
	return nil
}

func invalid(field, format string, args ...any) error {
	return &controller.FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
}

// Package settings turns a relay's settings file and flags into checked, typed values.
//
// Load is the one way in. It applies the defaults, parses each value once, and opens the certificate and credential
// files, so whoever holds a Settings has no error left to handle. A bad value is a *controller.FieldError that names
// its key. A Settings never changes: a reload makes another.
//
// Start with Load and file.parse. file.go lists the keys, and each other file parses one group of them.
package settings

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"os"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/yamlfile"
)

// The defaults that other packages need to know.
const (
	DefaultData = "talkstick-data"
	DefaultAPI  = "127.0.0.1:7700"
)

// expeditedForwarding is the DSCP class of voice (RFC 4594).
const expeditedForwarding = 46

// Settings is everything that a relay is configured with.
type Settings struct {
	Data      string // the data folder
	Node      string
	API       APIListener
	Addresses Addresses
	Ports     PortRange
	DSCP      int
	Limits    Limits
	TLS       *tls.Config // nil without a certificate; shared, so clone it before changing it
	SIP       SIP
	Directory *Directory
	Retention Retention
	Cluster   Cluster
	// EncryptionKey is the path of the key file, or empty for the data folder's own.
	EncryptionKey string
	// PublicURL is where browsers reach the API, without a slash at its end. It is empty unless it is given.
	PublicURL     string
	SecondAuditor bool

	certificate *certificate // behind TLS
	written     *file        // with the flags applied
}

// Flags are the settings that the command line can give. Each that is not empty overrides the file.
type Flags struct {
	Data      string
	Node      string
	API       string
	Media     string
	Advertise string
	Ports     string
	NATS      string
	Shard     string
	Floating  string
	SIP       string

	EncryptionKey string
}

// Load reads the settings file at path, if there is a path, and applies the flags over it.
// An error about a key that the file has begins with the file's name and the line.
func Load(path string, flags Flags) (*Settings, error) {
	var f file
	var text []byte
	if path != "" {
		var err error
		text, err = readFile(path)
		if err != nil {
			return nil, err
		}
		if err := yamlfile.Decode(text, &f); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	f.override(flags)
	s, err := f.parse()
	if err != nil {
		return nil, locate(path, text, err)
	}
	return s, nil
}

// locate adds the file's name and the line to an error, if it is about a key that the file has.
func locate(path string, text []byte, err error) error {
	located := yamlfile.Locate(text, err)
	if located == err { //nolint:errorlint // it asks whether anything was added
		return err
	}
	return fmt.Errorf("%s: %w", path, located)
}

// parse applies the defaults and checks every value. It stops at the first that is wrong.
func (f *file) parse() (s *Settings, err error) {
	host, _ := os.Hostname() // a host without a name leaves the node without one
	s = &Settings{
		Data: cmp.Or(f.Data, DefaultData),
		Node: cmp.Or(f.Node, host),
		DSCP: *cmp.Or(f.DSCP, new(expeditedForwarding)),

		EncryptionKey: f.EncryptionKey,
		SecondAuditor: f.SecondAuditor,
		written:       f,
	}
	s.PublicURL, err = parsePublicURL(f.PublicURL)
	if err != nil {
		return nil, err
	}
	s.API, err = parseAPI(cmp.Or(f.API, DefaultAPI), f.TLS.given())
	if err != nil {
		return nil, err
	}
	s.Cluster, err = f.parseCluster()
	if err != nil {
		return nil, err
	}
	s.Ports, err = parsePorts(cmp.Or(f.Ports, defaultPorts))
	if err != nil {
		return nil, err
	}
	s.Addresses, err = parseAddresses(f.Media, f.Advertise, s.Cluster.Floating)
	if err != nil {
		return nil, err
	}
	if err := s.loadTLS(f.TLS); err != nil {
		return nil, err
	}
	s.Retention, err = f.parseRetention()
	if err != nil {
		return nil, err
	}
	if err := checkRange("dscp", s.DSCP, 63); err != nil {
		return nil, err
	}
	s.Limits, err = f.Limits.parse()
	if err != nil {
		return nil, err
	}
	s.SIP, err = f.SIP.parse(f.TLS.given())
	if err != nil {
		return nil, err
	}
	s.Directory, err = f.parseDirectory()
	if err != nil {
		return nil, err
	}
	return s, nil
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

package relay

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/encryption"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// DefaultData is the data folder of a relay that is given none.
const DefaultData = settings.DefaultData

// Options are the flags of `talkstick relay`. Each that is set overrides the settings file,
// and the zero value serves loopback from DefaultData.
type Options struct {
	Config    string // the path of the settings file
	Data      string
	Node      string
	API       string // HOST:PORT, after https:// or http:// to say how it is served
	Media     string // an IP, or one of each family with a comma between
	Advertise string // likewise
	Ports     string // LOW-HIGH
	NATS      string // the URL of each server, with commas between; without it the relay runs alone
	Shard     string
	Floating  string // like Media
	SIP       string // HOST:PORT; without it, or the file's sip.listen, SIP is not served

	// EncryptionKey is the path of the key file. Without it a lone relay keeps one in the data folder,
	// and a cluster does not encrypt.
	EncryptionKey string

	// A token that is not given is made at the first start, and kept in the data folder.
	Token, AuditToken string
	NATSToken         string

	// Version is what the metrics report. By default it is the one that Go recorded for this module.
	Version string

	Logger *slog.Logger
	// Each value from Reload makes the relay read the file's groups, users and trusted proxies again.
	Reload <-chan os.Signal
	// Started, if set, is called with the API's URL once that is being served.
	Started func(url string)
}

// settings merges the options into the file's settings. A *controller.FieldError names a bad one.
func (o *Options) settings() (*settings.Settings, error) {
	return settings.Load(o.Config, settings.Flags{
		Data: o.Data, Node: o.Node, API: o.API, Media: o.Media, Advertise: o.Advertise, Ports: o.Ports,
		NATS: o.NATS, Shard: o.Shard, Floating: o.Floating, SIP: o.SIP, EncryptionKey: o.EncryptionKey,
	})
}

// Check validates the options and the settings file, and touches nothing else.
func Check(options Options) error {
	_, err := options.settings()
	return err
}

// Inspect is Check that also reads the encryption key file. It returns warnings of what would start and yet may
// not work. It changes nothing, and may be called while a relay runs.
func Inspect(options Options) (warnings []string, err error) {
	s, err := options.settings()
	if err != nil {
		return nil, err
	}
	keys := encryption.Load(s)
	mustMake, err := encryption.Check(s, keys)
	if err != nil {
		return nil, err
	}
	warnings = append(s.Warnings(), s.Directory.Typos(s.Directory.Groups()...)...)
	if mustMake && keys.Path() != filepath.Join(s.Data, keyring.FileName) {
		warnings = append(warnings, fmt.Sprintf("the encryption key file %s does not exist; a first start makes it, "+
			"but a relay whose journal needs a key will not start", keys.Path()))
	}
	return warnings, nil
}

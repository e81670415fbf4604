// Package relay runs the Talkstick server: the journal, the media ports, SIP and the HTTP API.
package relay

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"sync/atomic"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/desk"
	"github.com/talkstick/talkstick/relay/internal/local"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip"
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

	// A token that is not given is made at the first start, and kept in the data folder.
	Token, AuditToken string
	NATSToken         string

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
		NATS: o.NATS, Shard: o.Shard, Floating: o.Floating, SIP: o.SIP,
	})
}

// Check validates the options and the settings file, and touches nothing else.
func Check(options Options) error {
	_, err := options.settings()
	return err
}

// relay is what lasts as long as the process. What lasts only while it is active is in service.
type relay struct {
	settings *settings.Settings
	logger   *slog.Logger
	metrics  *metrics.Metrics
	store    *bolt.Store

	directory atomic.Pointer[settings.Directory]
	sip       atomic.Pointer[sip.Server] // the latest, which may have been closed

	clock atomic.Pointer[clockWatch] // while it is active

	desk *desk.Desk
}

// node is a relay's part in its shard: alone, or as a member of a cluster.
type node interface {
	api.Node
	shards.Directory
	// serve returns once ctx is done and the node has stopped, or with the reason why it cannot go on.
	serve(ctx context.Context) error
}

// Run serves until ctx is done, and then stops cleanly. The sessions that were live in the
// journal are resumed first. If it cannot start, it has changed nothing in that journal.
func Run(ctx context.Context, options Options) (err error) {
	r := &relay{logger: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)), metrics: metrics.New()}
	if r.settings, err = options.settings(); err != nil {
		return err
	}
	r.directory.Store(r.settings.Directory)
	folder, err := r.readMembership()
	if err != nil {
		return err
	}
	if r.store, err = bolt.Open(r.settings.Data, bolt.Options{Logger: r.logger}); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, r.store.Close()) }()
	policy := desk.Policy{
		Checkpoints: r.settings.Retention.Checkpoints,
		Metadata:    r.settings.Retention.Metadata,
		Content:     r.settings.Retention.Content,
		StreamKeeps: r.settings.Cluster.Keep,
	}
	if r.desk, err = desk.New(desk.Config{Dir: r.settings.Data, Node: r.settings.Node, Store: r.store, Policy: policy, Logger: r.logger}); err != nil {
		return err
	}
	defer r.desk.Close()
	front, err := r.listen(options)
	if err != nil {
		return err
	}
	defer front.close()
	var n node
	if !r.settings.Cluster.Enabled() {
		n, err = r.startAlone()
	} else {
		n, err = r.newMember(folder, options.NATSToken)
	}
	if err != nil {
		return err
	}
	front.api.Shards = n
	front.serve(n)
	r.watchDisk(ctx)
	r.metrics.GaugeFunc("clock_offset_seconds", "The system's time less the journal's.", r.clockOffset)
	r.logger.Info("relay started", "node", r.settings.Node, "api", front.url, "ports", r.settings.Ports.String(), "data", r.settings.Data)
	if options.Started != nil {
		options.Started(front.url)
	}
	reloading, stopReloading := context.WithCancel(ctx)
	defer stopReloading()
	go r.reloadOnRequest(reloading, options)
	defer context.AfterFunc(ctx, func() { r.logger.Info("relay stopping") })()
	return n.serve(ctx)
}

// warning says what needs an operator although the relay still serves, or else nothing.
func (r *relay) warning() string {
	return strings.Trim(r.diskWarning()+"; "+r.clockWarning(), "; ")
}

func (r *relay) newAPI(options Options) (_ *api.Server, err error) {
	server := &api.Server{Store: r.store, Desk: r.desk, Warning: r.warning, Metrics: r.metrics, Logger: r.logger}
	if server.OperatorToken, err = local.Token(r.settings.Data, local.OperatorToken, options.Token); err != nil {
		return nil, err
	}
	if server.AuditorToken, err = local.Token(r.settings.Data, local.AuditorToken, options.AuditToken); err != nil {
		return nil, err
	}
	if server.OperatorToken == server.AuditorToken {
		return nil, errors.New("the operator's and the auditor's token are the same; give each its own")
	}
	return server, nil
}

// LocalClient returns an HTTP client for the API of the relay that is running on a data folder.
// It needs no token, only the right to read that folder, and ignores the host of a URL.
func LocalClient(data string) *http.Client {
	return &http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return local.Dial(ctx, data) },
	}}
}

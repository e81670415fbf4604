// Package relay runs the Talkstick server: the journal, the media ports, SIP and the HTTP API.
//
// It only puts the parts together. Package cluster decides when this relay is active, active runs what then
// must run, and api serves throughout; all are under internal. Start reading at Run.
package relay

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/active"
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/browser"
	"github.com/talkstick/talkstick/relay/internal/cluster"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/encryption"
	"github.com/talkstick/talkstick/relay/internal/local"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Run serves until ctx is done, and then stops cleanly. The sessions that were live in the
// journal are resumed first. If it cannot start, it has changed nothing in that journal.
func Run(ctx context.Context, options Options) (err error) {
	logger := cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	s, err := options.settings()
	if err != nil {
		return err
	}
	membership, err := cluster.ReadMembership(s.Data)
	if err != nil {
		return err
	}
	if err := membership.Check(s); err != nil {
		return err
	}
	store, err := bolt.Open(s.Data, bolt.Options{Logger: logger, Keys: encryption.Load(s)})
	if err != nil {
		return err
	}
	defer func() {
		if closeErr := store.Close(); err == nil {
			err = closeErr
		}
	}()
	service, err := compliance.New(compliance.Config{
		Dir: s.Data, Node: s.Node, Store: store, Policy: policyOf(s), Logger: logger,
	})
	if err != nil {
		return err
	}
	defer service.Close()
	if err := service.CheckEncryptionKeys(); err != nil {
		return err
	}
	if err := encryption.Prepare(s, store.Keys()); err != nil {
		return err
	}
	config := active.Config{Settings: s, Store: store, Compliance: service, Logger: logger}
	config.Metrics = newMetrics(options.Version, s)
	return serve(ctx, options, active.NewManager(config), membership)
}

func policyOf(s *settings.Settings) compliance.Policy {
	return compliance.Policy{
		Checkpoints: s.Retention.Checkpoints,
		Metadata:    s.Retention.Metadata,
		Content:     s.Retention.Content,
		StreamKeeps: s.Cluster.Keep,

		SecondAuditor: s.SecondAuditor,
	}
}

// node is a relay's part in its shard: a cluster.Member, or a cluster.Standalone.
type node interface {
	api.Node
	shards.Directory
	// Serve returns once ctx is done and the node has stopped, or with the reason why it cannot go on.
	Serve(ctx context.Context) error
}

func serve(ctx context.Context, options Options, roles *active.Manager, membership cluster.Membership) error {
	s := roles.Settings
	listeners, err := api.Listen(s, roles.Logger)
	if err != nil {
		return err
	}
	defer listeners.Close()
	disk := local.DiskWatch{Dir: s.Data, LowMiB: s.Retention.LowDiskMiB}
	roles.Metrics.GaugeFunc("disk_free_bytes", "Free space on the journal's disk.", disk.FreeBytes)
	server, err := newAPI(options, roles, disk)
	if err != nil {
		return err
	}
	server.URL = listeners.URL
	roles.Directory.Refresh()
	roles.Directory.WarnOfTypos()
	var n node
	if s.Cluster.Enabled() {
		n, err = cluster.NewMember(roles, membership, options.NATSToken)
	} else {
		n, err = cluster.StartStandalone(roles)
	}
	if err != nil {
		return err
	}
	server.Node = n
	server.Shards = n
	listeners.Serve(server)

	if warning := local.OpenFilesWarning(openFilesNeeded(s)); warning != "" {
		roles.Logger.Warn(warning)
	}
	for _, warning := range s.Warnings() {
		roles.Logger.Warn(warning)
	}
	background, stopBackground := context.WithCancel(ctx)
	var following sync.WaitGroup // it reads the store, which is closed once this returns
	defer following.Wait()
	defer stopBackground()
	following.Go(func() { roles.Directory.Follow(background) })
	go disk.Run(background, roles.Logger)
	go encryption.Follow(background, roles.Store.Keys(), roles.Logger)
	go s.FollowRenewals(background, roles.Logger)
	go reloadOnRequest(background, options, roles)
	roles.Logger.Info("relay started", "node", s.Node, "api", listeners.URL, "ports", s.Ports.String(), "data", s.Data)
	if options.Started != nil {
		options.Started(listeners.URL)
	}
	unregister := context.AfterFunc(ctx, func() { roles.Logger.Info("relay stopping") })
	defer unregister()
	return n.Serve(ctx)
}

// openFilesNeeded returns how many files a relay has open when every one of its servers is at its limit.
func openFilesNeeded(s *settings.Settings) int {
	const (
		apiListeners = 2
		spare        = 256 // for the journal, NATS, the listeners and the like
	)
	ports := (int(s.Ports.High-s.Ports.Low) + 1) * len(s.Addresses.Bound)
	needed := ports + apiListeners*api.MaxConnections + hub.DefaultMaxConnections + browser.MaxLinks + spare
	if s.SIP.Enabled() {
		needed += stack.MaxConnections
	}
	return needed
}

func newAPI(options Options, roles *active.Manager, disk local.DiskWatch) (*api.Server, error) {
	operatorToken, err := local.Token(roles.Settings.Data, local.OperatorToken, options.Token)
	if err != nil {
		return nil, err
	}
	auditorToken, err := local.Token(roles.Settings.Data, local.AuditorToken, options.AuditToken)
	if err != nil {
		return nil, err
	}
	if operatorToken == auditorToken {
		return nil, errors.New("the operator's and the auditor's token are the same; give each its own")
	}
	return &api.Server{
		Store:      roles.Store,
		Compliance: roles.Compliance,
		Directory:  roles.Directory,
		PublicURL:  roles.Settings.PublicURL,
		Registrations: func() ([]control.Registration, error) {
			return sip.Registrations(roles.Store, roles.Directory.Settings())
		},
		Warning:        func() string { return strings.Trim(disk.Warning()+"; "+roles.ClockWarning(), "; ") },
		ConnectBrowser: roles.ConnectBrowser,
		OperatorToken:  operatorToken,
		AuditorToken:   auditorToken,
		Metrics:        roles.Metrics,
		Logger:         roles.Logger,
	}, nil
}

// reloadOnRequest takes the users and groups from the settings file whenever options.Reload asks, on a standby too.
func reloadOnRequest(ctx context.Context, options Options, roles *active.Manager) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-options.Reload:
		}
		fresh, err := options.settings()
		if err != nil {
			roles.Logger.Error("the settings were not reloaded, and stay as they were", "error", err)
			continue
		}
		roles.SetDirectory(fresh.Directory)
		groups, users := fresh.Directory.Size()
		if ignored := roles.Settings.NotReloaded(fresh); len(ignored) > 0 {
			roles.Logger.Warn("these changes are ignored until the next start", "keys", strings.Join(ignored, ", "))
		}
		roles.Logger.Info("settings reloaded", "groups", groups, "users", users)
	}
}

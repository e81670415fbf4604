package relay

import (
	"context"
	"fmt"

	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip"
)

// listenSIP binds without serving. It returns nil if the settings do not ask for SIP.
func (r *relay) listenSIP(addresses settings.Addresses) (*sip.Server, error) {
	if !r.settings.SIP.Enabled() {
		return nil, nil //nolint:nilnil // to have no front end is no error
	}
	server, err := sip.Listen(sip.Config{
		Settings: r.settings.SIP, Directory: r.directory.Load, Addresses: addresses, TLS: r.settings.TLS,
		Store: r.store, Metrics: r.metrics, Logger: r.logger,
	})
	if err != nil {
		return nil, fmt.Errorf("the SIP port: %w", err)
	}
	return server, nil
}

// reloadOnRequest takes the users and groups from the settings file whenever options.Reload asks, on a standby too.
func (r *relay) reloadOnRequest(ctx context.Context, options Options) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-options.Reload:
		}
		fresh, err := options.settings()
		if err != nil {
			r.logger.Error("the settings were not reloaded, and stay as they were", "error", err)
			continue
		}
		r.directory.Store(fresh.Directory)
		if server := r.sip.Load(); server != nil {
			server.Review()
		}
		groups, users := fresh.Directory.Size()
		r.logger.Info("settings reloaded", "groups", groups, "users", users)
	}
}

// Package active is all that runs only while this relay is the active one: the media ports, the engine,
// MSRP, SIP, browsers, the compliance work that writes, and the watch on the clock.
//
// These start and stop as one Role. A start that fails has sent and journaled nothing, and after
// Role.Halt nothing of it runs or stays reachable. Start reading at Manager.Start.
package active

import (
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/browser"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// Config is what lasts as long as the process.
type Config struct {
	Settings   *settings.Settings
	Store      *bolt.Store
	Compliance *compliance.Service
	Metrics    *metrics.Metrics
	Logger     *slog.Logger
}

// Manager starts a Role each time that its relay becomes active. It is safe for concurrent use.
type Manager struct {
	Config
	Directory *directory.Service
	role      atomic.Pointer[Role] // the one that runs, if any
}

// NewManager returns a manager that has no Role yet.
func NewManager(config Config) *Manager {
	m := &Manager{Config: config}
	m.Directory = directory.New(directory.Config{
		File: config.Settings.Directory, Store: config.Store, Log: config.Compliance, Logger: config.Logger,
	})
	m.Metrics.GaugeFunc("clock_offset_seconds", "The system's time less the journal's.", func() float64 {
		if role := m.role.Load(); role != nil {
			return role.clock.offset().Seconds()
		}
		return 0
	})
	return m
}

// SetDirectory replaces the settings file's users and groups. Calls that they no longer allow are ended.
func (m *Manager) SetDirectory(file *settings.Directory) {
	m.Directory.SetFile(file)
	if role := m.role.Load(); role != nil && role.sip != nil {
		role.sip.Review()
	}
}

// ConnectBrowser is browser.Gateway.Connect.
func (m *Manager) ConnectBrowser(offer browser.Offer) (answer string, err error) {
	role := m.role.Load()
	if role == nil {
		return "", fmt.Errorf("%w: it is not the active one", control.ErrUnavailable)
	}
	return role.browsers.Connect(offer)
}

// ClockWarning says that the journal's time has parted from the system's, or else nothing.
func (m *Manager) ClockWarning() string {
	if role := m.role.Load(); role != nil {
		return role.clock.warning()
	}
	return ""
}

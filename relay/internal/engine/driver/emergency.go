package driver

import (
	"context"

	"github.com/talkstick/talkstick/relay/internal/control"
)

// StartEmergency implements control.Plane.
func (d *Driver) StartEmergency(ctx context.Context, request control.StartEmergency) error {
	return d.call(ctx, func() error { return d.engine.StartEmergency(request) })
}

// RaiseAlert implements control.Plane.
func (d *Driver) RaiseAlert(ctx context.Context, request control.RaiseAlert) error {
	return d.call(ctx, func() error { return d.engine.RaiseAlert(request) })
}

// AcknowledgeEmergency implements control.Plane.
func (d *Driver) AcknowledgeEmergency(ctx context.Context, request control.AcknowledgeEmergency) error {
	return d.call(ctx, func() error { return d.engine.AcknowledgeEmergency(request) })
}

// EndEmergency implements control.Plane.
func (d *Driver) EndEmergency(ctx context.Context, request control.EndEmergency) error {
	return d.call(ctx, func() error { return d.engine.EndEmergency(request) })
}

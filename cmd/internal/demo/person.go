package demo

import (
	"context"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset"
)

const (
	frameLength  = 20 * time.Millisecond
	frameSamples = 160
)

// person is someone with a handset, who hums a note of their own whenever they have the floor.
type person struct {
	ctx         context.Context
	name        string
	handset     *handset.Handset
	ssrc        atomic.Uint32 // of the voice that they send
	stopHumming context.CancelFunc
	voice       sync.WaitGroup

	lastHeard      time.Time
	longestSilence time.Duration
}

func (c *call) newPerson(name string, maxPriority mbcp.Priority, pitch float64) (*person, error) {
	h, err := handset.Listen("127.0.0.1")
	if err != nil {
		return nil, err
	}
	p := &person{ctx: c.ctx, name: name, handset: h}
	id := strings.ToLower(name)
	config := handset.Config{
		Session: c.session,
		Participant: controller.Participant{
			ID: id, URI: "sip:" + id + "@example.com", Nick: name, Queuing: true, MaxPriority: maxPriority,
		},
		Observe: func(_ *controller.Event, out *controller.Outcome) {
			for _, a := range out.Actions {
				if a.Kind == controller.Send {
					p.ssrc.Store(a.Message.SSRC)
				}
			}
		},
	}
	if err := c.shard.call(func(api handset.API) error { return api.Join(c.ctx, h, config) }); err != nil {
		h.Close()
		return nil, err
	}
	ctx, stop := context.WithCancel(c.ctx)
	p.stopHumming = stop
	p.voice.Go(func() { p.hum(ctx, pitch) })
	return p, nil
}

func (p *person) hum(ctx context.Context, pitch float64) {
	tick := time.NewTicker(frameLength)
	defer tick.Stop()
	samples := make([]int16, frameSamples)
	for n := 0; ctx.Err() == nil; <-tick.C {
		if p.handset.State() != controller.HasPermission {
			continue
		}
		for i := range samples {
			samples[i] = int16(6000 * math.Sin(2*math.Pi*pitch*float64(n)/audio.Rate))
			n++
		}
		_ = p.handset.Send(audio.MuLaw.Encode(nil, samples), frameLength) // the floor may have gone just now
	}
}

func (p *person) press(priority mbcp.Priority, expected controller.State) error {
	if err := p.handset.PressAt(priority); err != nil {
		return err
	}
	return p.await(expected)
}

func (p *person) release() error {
	if err := p.handset.Release(); err != nil {
		return err
	}
	return p.await(controller.HasNoPermission)
}

func (p *person) await(state controller.State) error {
	if _, err := p.handset.Wait(p.ctx, state); err != nil {
		return fmt.Errorf("%s's handset is in %s, not %s: %w", p.name, p.handset.State(), state, err)
	}
	return nil
}

func (p *person) awaitRevoke(reason mbcp.RevokeReason) error {
	for {
		notice, err := p.handset.Notice(p.ctx)
		if err != nil {
			return fmt.Errorf("%s was not revoked: %w", p.name, err)
		}
		if revoke, ok := notice.Message.(mbcp.Revoke); ok && revoke.Reason == reason {
			return nil
		}
	}
}

// isHeard waits until each listener has had that many of p's packets from now on.
func (p *person) isHeard(packets int, listeners ...*person) error {
	since := time.Now()
	for _, listener := range listeners {
		for heard := 0; heard < packets; {
			voice, err := listener.handset.Voice(p.ctx)
			if err != nil {
				return fmt.Errorf("%s heard %d of %d packets from %s: %w", listener.name, heard, packets, p.name, err)
			}
			listener.longestSilence = max(listener.longestSilence, voice.At.Sub(listener.lastHeard))
			listener.lastHeard = voice.At
			if voice.SSRC == p.ssrc.Load() && voice.At.After(since) {
				heard++
			}
		}
	}
	return nil
}

func (p *person) hangUp() {
	p.stopHumming()
	p.voice.Wait()
	p.handset.Close()
}

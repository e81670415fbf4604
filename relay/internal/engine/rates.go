package engine

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/ratelimit"
)

const (
	// uselessPacketCost makes packets that nobody hears run out sooner: all they do is fill the journal.
	uselessPacketCost = 9
	// contentDiscount lets a recording take that many times the room of the entries that describe it.
	contentDiscount = 16
)

// channelRate limits what one channel may send, in packets and in the bytes that they add to the journal.
type channelRate struct {
	ratelimit.Rate
	bytesPerPacket int // an input that journals more counts as several packets
}

func (e *Engine) rateOf(c *channel) channelRate {
	if c.Channel == controller.MBCP {
		interval := time.Second / time.Duration(e.Limits.ControlRate)
		return channelRate{ratelimit.Rate{Interval: interval, Tolerance: time.Minute}, 4 << 10}
	}
	interval := time.Second / time.Duration(e.Limits.MediaRate)
	return channelRate{ratelimit.Rate{Interval: interval, Tolerance: 10 * time.Second}, 256}
}

// allow charges a channel for one input, unless that is over its rate.
func (e *Engine) allow(c *channel) bool { return c.limiter.Allow(e.now.Sub(0), e.rateOf(c).Rate) }

func (e *Engine) charge(c *channel, packets int) {
	c.limiter.Charge(e.now.Sub(0), e.rateOf(c).Rate, packets)
}

// journalWeight measures the open batch: a byte of content counts 1, and one of a session's entries contentDiscount.
func (e *Engine) journalWeight() int {
	all, steps := e.pipeline.OpenSize()
	return all + (contentDiscount-1)*steps
}

// chargeForGrowth makes a channel pay for what its input has added to the journal, beyond the one
// packet that any input costs. In a large group, one request is thousands of entries and datagrams.
func (e *Engine) chargeForGrowth(c *channel, weightBefore int) {
	added := e.journalWeight() - weightBefore
	perPacket := e.rateOf(c).bytesPerPacket * contentDiscount
	if added > perPacket {
		e.charge(c, (added-1)/perPacket)
	}
}

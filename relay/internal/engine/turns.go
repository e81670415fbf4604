package engine

import "github.com/talkstick/talkstick/relay/internal/metrics"

// In a large group one Request is thousands of entries and datagrams, and all sessions share each commit. So sessions
// take turns: one that has turnSize bytes of decisions on their way to the disk decides no more until they are there.
// A handset that sends as fast as it can then adds one turn to another session's wait, and not its whole flood.
const (
	turnSize = 16 << 10
	// maxWaitingMessages is for one participant. Any more are dropped, and a handset repeats those that matter.
	maxWaitingMessages = 8
)

// turn is a session's share of the commits.
type turn struct {
	spent   int // bytes that are not yet durable
	waiting []waitingMessage
}

type waitingMessage struct {
	from    *channel
	message floorMessage
}

// receiveInTurn gives a session a handset's floor message: at once, or else after those that wait already.
func (e *Engine) receiveInTurn(c *channel, message floorMessage) {
	t := &c.session.turn
	switch {
	case t.spent < turnSize && len(t.waiting) == 0:
		e.spendTurn(c, message)
	case c.waitingMessages < maxWaitingMessages:
		c.waitingMessages++
		t.waiting = append(t.waiting, waitingMessage{c, message})
	default:
		e.drop(metrics.RateLimit)
	}
}

func (e *Engine) spendTurn(c *channel, message floorMessage) {
	s := c.session
	weightBefore := e.journalWeight()
	e.receiveMessage(s, c.Who, c.Floor, message)
	e.chargeForGrowth(c, weightBefore)

	spent := (e.journalWeight() - weightBefore) / contentDiscount
	s.turn.spent += spent
	e.pipeline.AfterBatch(e.pipeline.OpenIndex(), 0, func() {
		s.turn.spent -= spent
		if len(s.turn.waiting) > 0 {
			e.turnsDue = append(e.turnsDue, s)
		}
	})
}

// takeTurns comes after all effects of a commit, so that no session's Granted waits for another's next decision.
func (e *Engine) takeTurns() {
	for _, s := range e.turnsDue {
		for len(s.turn.waiting) > 0 && s.turn.spent < turnSize {
			next := s.turn.waiting[0]
			s.turn.waiting = s.turn.waiting[1:]
			next.from.waitingMessages--
			if !s.ended && e.takesInput() {
				e.spendTurn(next.from, next.message)
				e.sealIfFull()
			}
		}
	}
	clear(e.turnsDue)
	e.turnsDue = e.turnsDue[:0]
}

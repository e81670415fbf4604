package mcptt

import "fmt"

// PositionRequest is the Floor Queue Position Request.
type PositionRequest struct {
	User string `json:"user,omitempty"`
}

// Subtype implements Message.
func (PositionRequest) Subtype() Subtype { return subtypePositionRequest }

func (m PositionRequest) String() string { return m.Subtype().String() }

func (m PositionRequest) code(c *coder) Message {
	c.text(fieldUser, &m.User)
	return m
}

// Positions with a meaning of their own. The head of the queue is position 1.
const (
	NotQueued        = 254
	PositionWithheld = 255
)

// Position is the Floor Queue Position Info. Unlike in PoC, the position comes before the priority.
type Position struct {
	Position  uint8     `json:"position"`
	Priority  uint8     `json:"priority"`
	Indicator Indicator `json:"indicator,omitempty"`

	// These are meant for off-network use.
	QueueSize  uint16 `json:"queue_size,omitempty"`
	QueuedUser string `json:"queued_user,omitempty"`
}

// Subtype implements Message.
func (Position) Subtype() Subtype { return subtypePosition }

func (m Position) String() string {
	return fmt.Sprintf("%v position=%d priority=%d%s", m.Subtype(), m.Position, m.Priority, m.Indicator.words())
}

func (m Position) code(c *coder) Message {
	c.pair(fieldQueueInfo, &m.Position, &m.Priority)
	c.indicator(&m.Indicator)
	c.nonZero(fieldQueueSize, &m.QueueSize)
	c.text(fieldQueuedUser, &m.QueuedUser)
	return m
}

// The purposes of QueuedRequests.
const (
	PurposeCancel       = 0 // from an authorised user
	PurposeResult       = 1 // to that user
	PurposeNotification = 2 // to each whose request it has cancelled
)

// The results of a cancellation.
const (
	ResultDone          = 0
	ResultNotAuthorised = 1
	ResultQueueEmpty    = 2
	ResultNotQueued     = 3
)

// QueuedRequests is the Queued Floor Requests of Release 17, by which a dispatcher clears the queue.
type QueuedRequests struct {
	Purpose uint16 `json:"purpose"`
	Users   List   `json:"users,omitempty"`  // whose requests to cancel; without a list, everyone's
	Result  uint16 `json:"result,omitempty"` // with PurposeResult
}

// Subtype implements Message.
func (QueuedRequests) Subtype() Subtype { return subtypeQueuedRequests }

func (m QueuedRequests) String() string {
	s := fmt.Sprintf("%v purpose=%d", m.Subtype(), m.Purpose)
	if m.Users != "" {
		s += " users=" + m.Users.String()
	}
	if m.Purpose == PurposeResult {
		s += fmt.Sprintf(" result=%d", m.Result)
	}
	return s
}

// code is stricter than for other messages: to pass over either field would clear the whole queue.
func (m QueuedRequests) code(c *coder) Message {
	c.require(c.number(fieldPurpose, &m.Purpose))
	c.require(c.list(fieldQueuedUsers, &m.Users))
	if m.Purpose == PurposeResult {
		c.number(fieldResult, &m.Result)
	}
	return m
}

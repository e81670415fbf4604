package mbcp

import "fmt"

// DenyReason says why a request was refused.
type DenyReason uint8

// DenyNoResources is unknown to TBCP peers.
const (
	DenyFloorTaken DenyReason = iota + 1
	DenyInternalError
	DenyOnlyParticipant
	DenyRetryAfter
	DenyListenOnly
	DenyNoResources
)

// Deny refuses a request.
//
//	+---------------+---------------+- - - - - - - -
//	|    reason     |    length     |  phrase
type Deny struct {
	Reason DenyReason `json:"reason"`
	Phrase string     `json:"phrase,omitempty"`
}

// Subtype implements Message.
func (Deny) Subtype() Subtype { return SubtypeDeny }

func (m Deny) String() string { return fmt.Sprintf("deny reason=%d", m.Reason) }

func (m Deny) appendBody(b []byte) ([]byte, error) { return appendText(b, byte(m.Reason), m.Phrase) }

func parseDeny(body []byte) (Message, error) {
	reason, phrase, _, err := cutField(body)
	return Deny{Reason: DenyReason(reason), Phrase: string(phrase)}, err
}

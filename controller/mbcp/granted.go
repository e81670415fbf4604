package mbcp

import "fmt"

// Unlimited is the stop-talking time of a burst that has no limit.
const Unlimited = 65535

// Granted gives the floor. Its body is field 101, then the optional fields 100 and 104.
type Granted struct {
	StopTalking    uint16 `json:"stop_talking"`           // seconds
	Participants   uint16 `json:"participants,omitempty"` // 0 if not sent
	HasAlertMargin bool   `json:"has_alert_margin,omitempty"`
	AlertMargin    uint16 `json:"alert_margin,omitempty"` // seconds before StopTalking
}

// Subtype implements Message.
func (Granted) Subtype() Subtype { return SubtypeGranted }

func (m Granted) String() string {
	s := fmt.Sprintf("granted time=%ds", m.StopTalking)
	if m.HasAlertMargin {
		s += fmt.Sprintf(" alert=%ds", m.AlertMargin)
	}
	return s
}

func (m Granted) appendBody(b []byte) ([]byte, error) {
	b = appendNumber(b, fieldStopTalking, m.StopTalking)
	b = appendNonZero(b, fieldParticipants, m.Participants)
	if m.HasAlertMargin {
		b = appendNumber(b, fieldAlertMargin, m.AlertMargin)
	}
	return b, nil
}

func parseGranted(body []byte) (Message, error) {
	var m Granted
	hasTime := false
	err := eachField(body, func(id byte, value []byte) error {
		switch id {
		case fieldStopTalking:
			hasTime = true
			return readNumber(value, &m.StopTalking)
		case fieldParticipants:
			return readNumber(value, &m.Participants)
		case fieldAlertMargin:
			m.HasAlertMargin = true
			return readNumber(value, &m.AlertMargin)
		}
		return nil
	})
	if err == nil && !hasTime {
		err = ErrField
	}
	return m, err
}

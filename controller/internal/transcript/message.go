package transcript

import (
	"strconv"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Message takes the arguments of the floor message of that name, as its String method writes
// them. It returns nil if no message has the name.
func (l *Line) Message(name string) mbcp.Message {
	switch name {
	case "request":
		timestamp := value(l, "timestamp", 0, func(s string) (uint64, error) { return strconv.ParseUint(s, 10, 64) })
		return mbcp.Request{Priority: mbcp.Priority(l.Int("priority", 0)), Timestamp: timestamp}
	case "granted":
		hasMargin := l.Has("alert")
		return mbcp.Granted{StopTalking: l.seconds("time"), HasAlertMargin: hasMargin, AlertMargin: l.seconds("alert")}
	case "taken":
		return mbcp.Taken{Nick: l.Text("by", ""), Private: l.Flag("private"), WantsAck: l.Flag("ack")}
	case "deny":
		return mbcp.Deny{Reason: mbcp.DenyReason(l.Int("reason", 0))}
	case "release":
		ignore := !l.Has("last")
		return mbcp.Release{IgnoreSeq: ignore, LastSeq: uint16(l.Int("last", 0))}
	case "idle":
		return mbcp.Idle{}
	case "revoke":
		return mbcp.Revoke{Reason: mbcp.RevokeReason(l.Int("reason", 0)), RetryAfter: l.seconds("retry")}
	case "ack":
		return mbcp.Ack{Of: l.acked(), Reason: mbcp.AckReason(l.Int("reason", 0))}
	case "queue_status_request":
		return mbcp.QueueStatusRequest{}
	case "queue_status":
		return mbcp.QueueStatus{Position: uint16(l.Int("position", 0)), Priority: mbcp.Priority(l.Int("priority", 0))}
	case "disconnect":
		return mbcp.Disconnect{}
	case "connect":
		return mbcp.Connect{SessionID: l.Text("session", "")}
	}
	return nil
}

func (l *Line) seconds(key string) uint16 { return uint16(l.Duration(key, 0) / time.Second) }

func (l *Line) acked() mbcp.Subtype {
	name := l.Text("of", "")
	for _, subtype := range []mbcp.Subtype{mbcp.SubtypeTakenWithAck, mbcp.SubtypeConnect, mbcp.SubtypeDisconnect} {
		if name == subtype.String() {
			return subtype
		}
	}
	if name != "" {
		l.Failf("of: %s is never acknowledged", name)
	}
	return 0
}

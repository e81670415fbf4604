package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Every cause has its series from the start, at zero. Prometheus takes a series' first sample as its base, so one
// that appeared with its first event would hide that event from rate, increase and the alerts built on them.

// Drop is a reason why a datagram goes no further. The relay's own can be declared only here.
type Drop struct{ label string }

// MSRPDrop is a reason why an MSRP request is refused or a connection closed. It too can be declared only here.
type MSRPDrop struct{ label string }

var (
	drops     []Drop
	msrpDrops []MSRPDrop
)

func declareDrop(label string) Drop {
	drops = append(drops, Drop{label})
	return Drop{label}
}

func declareMSRPDrop(label string) MSRPDrop {
	msrpDrops = append(msrpDrops, MSRPDrop{label})
	return MSRPDrop{label}
}

// Why the relay drops a datagram without asking a reducer.
var (
	Stranger           = declareDrop("stranger")
	AmbiguousSource    = declareDrop("ambiguous_source")
	JournalUnavailable = declareDrop("journal_unavailable")
	RateLimit          = declareDrop("rate_limit")
	MalformedRTP       = declareDrop("malformed_rtp")
	OtherRTCP          = declareDrop("other_rtcp")
	Oversized          = declareDrop("oversized")
	OpenMicrophone     = declareDrop("open_microphone")
	SendFailed         = declareDrop("send_failed")

	MCPCUnsupported = declareDrop("mcpc_unsupported")
	WrongDialect    = declareDrop("wrong_dialect")

	SRTPForged     = declareDrop("srtp_forged")
	SRTPReplayed   = declareDrop("srtp_replayed")
	SRTPPlain      = declareDrop("srtp_plain")
	SRTPUnreserved = declareDrop("srtp_unreserved") // on the way out, while the journal is too far behind
)

// Why an MSRP request is refused, or a connection closed.
var (
	MSRPBadRequest         = declareMSRPDrop("bad_request")
	MSRPForbidden          = declareMSRPDrop("forbidden")
	MSRPStopSending        = declareMSRPDrop("stop_sending")
	MSRPUnknownPath        = declareMSRPDrop("unknown_path")
	MSRPUnknownMethod      = declareMSRPDrop("unknown_method")
	MSRPReplaced           = declareMSRPDrop("replaced")
	MSRPNeverBound         = declareMSRPDrop("never_bound")
	MSRPBrokenFrame        = declareMSRPDrop("broken_frame")
	MSRPTooManyConnections = declareMSRPDrop("too_many_connections")
)

// The causes that come from the controller. Tests hold these lists to its transcripts and to the errors of mbcp.
var (
	denials = []controller.Cause{
		controller.BroadcastCall, controller.Cancelled, controller.FloorHeld, controller.Forwarded,
		controller.HolderPreemptive, controller.ListenOnly, controller.NoResources, controller.OnlyParticipant,
		controller.Penalty, controller.PreemptorWaiting, controller.PriorityChanged, controller.QueueFull,
		controller.Unsupported,
	}
	revocations = []controller.Cause{
		controller.BroadcastCall, controller.CutIn, controller.ListenOnly, controller.NoResources,
		controller.OnlyParticipant, controller.Preempted, controller.RevokedByClient, controller.TooLong,
	}
	fates = []controller.Cause{
		controller.BufferFull, controller.KeepAlive, controller.Late, controller.NoCall, controller.NoPermission,
		controller.NoProcedure, controller.NotInSession, controller.Penalty, controller.SegmentSpent,
		controller.SessionReleased, controller.Stale,
	}
	parseErrors = []mbcp.Error{
		mbcp.ErrField, mbcp.ErrNoMessage, mbcp.ErrNotRTCP, mbcp.ErrPadding, mbcp.ErrTooLong, mbcp.ErrTruncated,
		mbcp.ErrVersion,
	}
)

// Fate is the drop of a packet that a reducer has refused.
func Fate(cause controller.Cause) Drop { return Drop{string(cause)} }

// MalformedRTCP is the drop of a datagram that is not sound RTCP, or holds a broken floor message.
func MalformedRTCP(err mbcp.Error) Drop { return Drop{"malformed_rtcp_" + string(err)} }

// String returns the value of the label.
func (d Drop) String() string { return d.label }

// Dropped returns the count of the datagrams that were dropped for a cause.
func (m *Metrics) Dropped(cause Drop) prometheus.Counter {
	return m.dropped.WithLabelValues(cause.label)
}

// MSRPDropped returns the count of the MSRP requests or connections that were dropped for a cause.
func (m *Metrics) MSRPDropped(cause MSRPDrop) prometheus.Counter {
	return m.msrpDropped.WithLabelValues(cause.label)
}

// zeroCauses makes each series, by asking for it.
func (m *Metrics) zeroCauses() {
	for _, cause := range drops {
		m.Dropped(cause)
	}
	for _, cause := range fates {
		m.Dropped(Fate(cause))
	}
	for _, err := range parseErrors {
		m.Dropped(MalformedRTCP(err))
	}
	for _, cause := range msrpDrops {
		m.MSRPDropped(cause)
	}
	for _, cause := range denials {
		m.Denials.WithLabelValues(string(cause))
	}
	for _, cause := range revocations {
		m.Revocations.WithLabelValues(string(cause))
	}
}

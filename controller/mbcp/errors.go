package mbcp

// Error is a reason to refuse a packet. Its value is a short name that suits a metric label.
type Error string

// Every error of this package is one of these.
const (
	ErrTruncated Error = "truncated"     // a length points past the end
	ErrVersion   Error = "bad_version"   // not RTCP version 2
	ErrNotRTCP   Error = "not_rtcp"      // the packet type is outside RTCP's range
	ErrPadding   Error = "bad_padding"   // the padding count does not fit
	ErrField     Error = "bad_field"     // a field has the wrong size or value, or is missing
	ErrTooLong   Error = "text_too_long" // text of more than MaxText bytes
	ErrNoMessage Error = "no_message"    // not exactly one floor message where one was expected
)

func (e Error) Error() string { return "mbcp: " + string(e) }

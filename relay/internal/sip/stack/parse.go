package stack

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Limits on a message.
const (
	MaxMessage = 32 << 10
	maxHeaders = 256
)

// longNames gives the names of compact headers (RFC 3261, 7.3.3, and later RFCs).
var longNames = map[string]string{
	"a": "accept-contact", "b": "referred-by", "c": "content-type", "e": "content-encoding", "f": "from",
	"i": "call-id", "k": "supported", "l": "content-length", "m": "contact", "o": "event",
	"r": "refer-to", "s": "subject", "t": "to", "v": "via", "x": "session-expires",
}

var errTooLarge = fmt.Errorf("the message is over %d bytes", MaxMessage)

// frame is a message cut into lines, which is all that a 400 needs.
type frame struct {
	start   string
	headers []field
	body    []byte
}

type field struct{ name, value string }

// readFrame reads one message. Only on a stream does a missing Content-Length mean no body.
// With an error it returns what it had read by then.
func readFrame(in *bufio.Reader, stream bool) (f frame, err error) {
	size := 0
	for {
		line, err := readLine(in, MaxMessage-size)
		size += len(line)
		if err != nil && (stream || !errors.Is(err, io.EOF)) {
			return f, err
		}
		line = strings.TrimRight(line, "\r\n")
		if line == "" {
			break
		}
		f.addLine(line)
	}
	if f.first("content-length") == "" && !stream {
		f.body, err = io.ReadAll(in)
		return f, err
	}
	length, err := strconv.ParseUint(cmp.Or(f.first("content-length"), "0"), 10, 32)
	if err != nil {
		return f, errors.New("its Content-Length is not a number")
	}
	if length > uint64(MaxMessage-size) {
		return f, errTooLarge
	}
	var body bytes.Buffer
	if _, err := io.CopyN(&body, in, int64(length)); err != nil {
		return f, errors.New("the body is shorter than its Content-Length")
	}
	f.body = body.Bytes()
	return f, nil
}

func readLine(in *bufio.Reader, limit int) (string, error) {
	var line []byte
	for {
		piece, err := in.ReadSlice('\n')
		line = append(line, piece...)
		if len(line) > limit {
			return "", errTooLarge
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return string(line), err
		}
	}
}

func (f *frame) addLine(line string) {
	name, value, found := strings.Cut(line, ":")
	name = strings.ToLower(strings.TrimSpace(name))
	switch {
	case f.start == "":
		f.start = line
	case len(f.headers) > 0 && (line[0] == ' ' || line[0] == '\t'):
		f.headers[len(f.headers)-1].value += " " + strings.TrimSpace(line)
	case !found:
		f.headers = append(f.headers, field{value: line})
	default:
		f.headers = append(f.headers, field{cmp.Or(longNames[name], name), strings.TrimSpace(value)})
	}
}

func (f *frame) first(name string) string {
	if i := slices.IndexFunc(f.headers, func(h field) bool { return h.name == name }); i >= 0 {
		return strings.TrimSpace(f.headers[i].value)
	}
	return ""
}

var (
	token         = regexp.MustCompile("^[-a-z0-9.!%*_+`'~]+$")
	parser        = sip.NewParser()
	headerParsers = sip.HeadersParser(sip.DefaultHeadersParser())
)

// parse makes a message that has every header which a transaction needs.
func (f *frame) parse() (m sip.Message, err error) {
	defer func() {
		if recover() != nil { // one message must not take the relay down
			err = errors.New("a header is malformed")
		}
	}()
	m, err = parseStartLine(f.start)
	if err != nil {
		return nil, err
	}
	if len(f.headers) > maxHeaders {
		return nil, fmt.Errorf("there are over %d headers", maxHeaders)
	}
	for _, h := range f.headers {
		parsed, err := h.parse()
		if err != nil || !token.MatchString(h.name) || hasBareControl(h.value) {
			return nil, fmt.Errorf("the header %.40q is malformed", cmp.Or(h.name, h.value))
		}
		for _, header := range parsed {
			m.AppendHeader(normalise(header))
		}
	}
	m.SetBody(f.body)
	if err := checkTransactionHeaders(m); err != nil {
		return nil, err
	}
	return m, nil
}

func parseStartLine(line string) (sip.Message, error) {
	words := strings.Fields(line)
	for i, word := range words {
		if strings.EqualFold(word, "SIP/2.0") {
			words[i] = "SIP/2.0"
		}
	}
	if len(words) == 2 { // a response may have an empty phrase
		words = append(words, "")
	}
	m, _, err := parser.ParseHeaders([]byte(strings.Join(words, " ")+"\r\n\r\n"), false)
	if err != nil || !slices.Contains(words, "SIP/2.0") || strings.ContainsFunc(line, isControl) {
		return nil, errors.New("the first line is not that of SIP/2.0")
	}
	return m, nil
}

func (h field) parse() ([]sip.Header, error) {
	if around, isStructured := separators[h.name]; isStructured {
		h.value = tighten(h.value, around)
	}
	if h.name == "refer-to" || h.name == "record-route" { // sipgo's own types lose parts of these
		return []sip.Header{sip.NewHeader(spelling[h.name], h.value)}, nil
	}
	return headerParsers.ParseHeader(nil, []byte(h.name+":"+h.value))
}

func checkTransactionHeaders(m sip.Message) error {
	for _, name := range transactionHeaders {
		if n := len(m.GetHeaders(name)); n == 0 || n > 1 && name != "via" {
			return fmt.Errorf("%s is missing or repeated", spelling[name])
		}
	}
	if request, ok := m.(*sip.Request); ok && m.CSeq().MethodName != request.Method {
		return errors.New("CSeq names another method")
	}
	if _, err := sip.ServerTxKeyMake(m); err != nil {
		return errors.New("neither has Via a branch, nor From a tag")
	}
	return nil
}

var (
	transactionHeaders = []string{"via", "from", "to", "call-id", "cseq"}
	spelling           = map[string]string{
		"via": "Via", "from": "From", "to": "To", "call-id": "Call-ID", "cseq": "CSeq",
		"refer-to": "Refer-To", "record-route": "Record-Route",
	}
)

// normalise gives what SIP compares without regard to case the one case that sipgo looks for.
func normalise(header sip.Header) sip.Header {
	var params sip.HeaderParams
	switch h := header.(type) {
	case *sip.ViaHeader:
		h.Transport = strings.ToUpper(h.Transport)
		params = h.Params
	case *sip.FromHeader:
		params = h.Params
	case *sip.ToHeader:
		params = h.Params
	case *sip.ContactHeader:
		params = h.Params
	case *sip.CSeqHeader:
		h.MethodName = sip.RequestMethod(strings.ToUpper(strings.TrimSpace(string(h.MethodName))))
	}
	for i, p := range params {
		params[i] = sip.HeaderKV{K: strings.ToLower(strings.TrimSpace(p.K)), V: strings.TrimSpace(p.V)}
	}
	return header
}

// refusal returns the answer to a frame that is no message, or nil if it must have none.
func (f *frame) refusal(problem error) []byte {
	method, _, _ := strings.Cut(strings.ToUpper(f.start), " ")
	if method == "ACK" || strings.HasPrefix(method, "SIP/") || f.first("via") == "" {
		return nil
	}
	status := sip.StatusBadRequest
	if errors.Is(problem, errTooLarge) {
		status = sip.StatusMessageTooLarge
	}
	answer := fmt.Appendf(nil, "SIP/2.0 %d %s\r\n", status, phrases[status])
	for _, h := range f.headers[:min(len(f.headers), maxHeaders)] {
		if slices.Contains(transactionHeaders, h.name) && !strings.ContainsFunc(h.value, isControl) {
			answer = fmt.Appendf(answer, "%s: %s\r\n", spelling[h.name], h.value)
		}
	}
	return fmt.Appendf(answer, "%s\r\nContent-Length: 0\r\n\r\n", Warning(problem.Error()))
}

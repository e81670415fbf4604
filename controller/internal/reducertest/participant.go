package reducertest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/transcript"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// participantLine serves a line for one of the participants that it names.
func (d *driver) participantLine(who, verb string, in *transcript.Line) []string {
	ev := controller.Event{
		Kind:      controller.EventKind(verb),
		Who:       who,
		Floor:     in.Text("on", ""),
		Congested: in.Flag("congested"),
	}
	ssrc := uint32(in.Int("ssrc", 1+slices.Index(names, who)))
	switch verb {
	case "inspect":
		return []string{describeMessage(d.last[who])}
	case "join", "update", "moves", "learns":
		ev.Emergency = controller.EmergencyKind(in.Text("emergency", ""))
		ev.Member = d.member(who, verb, in)
		if verb != "join" {
			ev.Kind = controller.Update
		}
	case "rtp":
		ev.Channel = in.Text("stream", controller.RTP)
		ev.Packet = &controller.Packet{SSRC: ssrc, Seq: uint16(in.Int("seq", 1)), Size: in.Int("size", 160)}
	case "rtcp":
		ev.Channel = in.Text("stream", controller.RTP)
	case "msrp":
		ev.Chunk = &controller.Chunk{
			MessageID: in.Text("id", "m1"), End: controller.ChunkEnd(in.Text("end", "$")),
			Offset: int64(in.Int("offset", 0)), Size: int64(in.Int("size", 100)), Total: int64(in.Int("total", 0)),
			ContentType: in.Text("type", ""),
		}
	case "start_emergency":
		ev.Emergency = controller.EmergencyKind(in.Text("kind", string(controller.FullEmergency)))
		ev.RequestsFloor = in.Flag("requests_floor")
	case "leave", "left", "transport", "cancel_queued", "acknowledge_emergency", "end_emergency":
	default:
		ev.Kind = controller.MessageIn
		ev.Message = mbcp.Packet{SSRC: ssrc, Message: in.Message(verb)}
		if p := in.MCPTT(verb); !p.IsZero() {
			p.SSRC = ssrc
			ev.MCPTT = p
			ev.Message = d.spec.InPoCTerms(p)
		}
		if ev.Message.IsZero() && ev.MCPTT.IsZero() {
			in.Failf("%s cannot %s", who, verb)
		}
	}
	return d.apply(ev)
}

// member describes who as it is after the verb.
func (d *driver) member(who, verb string, in *transcript.Line) *controller.Member {
	known, _ := d.machine.Member(who)
	m := known.Member
	switch verb {
	case "join":
		m = controller.Member{Participant: Participant(&d.spec, who, in.Text("without", ""))}
	case "moves":
		m.Links = m.Clone()
		m.MBCP = "192.0.2.99:9999"
	case "learns":
		var learned controller.Links
		if m.Learned != nil {
			learned = m.Learned.Clone()
		}
		learned.Set("", in.Word(), m.NAT+":7000")
		m.Learned = &learned
	}
	if in.Has("session") {
		m.Connect = &mbcp.Connect{SessionID: in.Text("session", "")}
	}
	if in.Has("without") {
		m.Links = Participant(&d.spec, who, in.Text("without", "")).Links
	}
	options(in, &m.Participant)
	m.ID, _ = controller.HandsetOf(who)
	if err := m.Complete(&d.spec); err != nil {
		in.Failf("%w", err)
	}
	m.ID = who
	return &m
}

// Participant describes someone with an address for everything in a session but the floor
// or channel named by without.
func Participant(s *controller.Session, id, without string) controller.Participant {
	p := controller.Participant{
		ID:          id,
		URI:         "sip:" + id + "@example.com",
		Protocol:    controller.ProtocolMBCP,
		MaxPriority: mbcp.PriorityNormal,
	}
	for _, f := range append([]controller.Floor{{FloorRules: s.FloorRules}}, s.Floors...) {
		for _, channel := range slices.Concat([]string{controller.MBCP}, f.Media, f.Streams) {
			switch {
			case without != "" && (without == f.ID || without == channel):
			case channel == controller.MSRP:
				p.Set(f.ID, channel, "msrp://192.0.2.1:2855/"+id+";tcp")
			default:
				p.Set(f.ID, channel, "192.0.2.1:5000")
			}
		}
	}
	return p
}

var (
	timerPattern = regexp.MustCompile(`^(t\d+|buffer)$`)
	wordPattern  = regexp.MustCompile(`[a-z_]+`)
)

// options reads the rest of the line as JSON fields of into. A bare word is true.
func options(in *transcript.Line, into any) {
	for _, arg := range rest(in) {
		key, value, valued := strings.Cut(arg, "=")
		switch {
		case !valued:
			value = "true"
		case key == "priorities":
			value = "{" + wordPattern.ReplaceAllString(value, `"$0"`) + "}"
		case key == "media" || key == "streams":
			value = `["` + strings.ReplaceAll(value, ",", `","`) + `"]`
		case !json.Valid([]byte(value)):
			value = `"` + value + `"`
		}
		object := fmt.Appendf(nil, "{%q:%s}", key, value)
		if timerPattern.MatchString(key) {
			object = fmt.Appendf(nil, `{"timers":%s}`, object)
		}
		decoder := json.NewDecoder(bytes.NewReader(object))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(into); err != nil {
			in.Failf("%s: %w", arg, err)
		}
	}
}

func rest(in *transcript.Line) (args []string) {
	for arg := in.Word(); arg != ""; arg = in.Word() {
		args = append(args, arg)
	}
	return args
}

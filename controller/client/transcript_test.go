package client

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/transcript"
	"github.com/talkstick/talkstick/controller/mbcp"
)

var (
	allStates = []controller.State{
		controller.StartStop, controller.HasNoPermission, controller.PendingRequest, controller.HasPermission,
		controller.PendingRelease, controller.PendingRevoke, controller.LimitedSegment,
		controller.Queued, controller.Releasing,
	}
	allInputs = strings.Fields(`
		request granted taken deny release idle revoke ack queue_status_request queue_status connect disconnect
		rtp msrp rtp_out msrp_out msrp_report press let_go ask_position established stage_1 stage_2
		t10 t11 t12 t13 t17 tx`)
)

type pair struct {
	state controller.State
	input string
}

func TestTranscripts(t *testing.T) {
	exercised := map[pair]bool{}
	transcript.Run(t, "testdata/*.txt", func(t *testing.T) transcript.Step {
		return (&driver{t: t, machine: New(), exercised: exercised}).step
	})
	if strings.Contains(flag.Lookup("test.run").Value.String(), "/") {
		return // only some transcripts ran
	}
	for _, state := range allStates {
		for _, input := range allInputs {
			if !exercised[pair{state, input}] {
				t.Errorf("no transcript gives %s to a handset in %s", input, state)
			}
		}
	}
}

// A driver turns lines into events. It restores the machine from a snapshot before each, so every
// transcript also shows that a snapshot holds the whole state.
type driver struct {
	t         *testing.T
	machine   controller.Machine
	now       controller.Time
	exercised map[pair]bool
}

func (d *driver) step(in *transcript.Line) []string {
	switch word := in.Word(); word {
	case "wait":
		return d.wait(in)
	case "timers":
		return []string{d.timers()}
	case "view":
		return []string{d.view()}
	case "ignores":
		return d.ignores(in)
	default:
		return d.apply(word, d.event(word, in))
	}
}

func (d *driver) event(word string, in *transcript.Line) controller.Event {
	if m := in.Message(word); m != nil {
		if taken, ok := m.(mbcp.Taken); ok {
			taken.URI = "sip:" + taken.Nick
			m = taken
		}
		return controller.Event{Kind: controller.MessageIn, Message: mbcp.Packet{Message: m}}
	}
	if p := in.MCPTT(word); !p.IsZero() {
		return controller.Event{Kind: controller.MessageIn, MCPTT: p}
	}
	ev := controller.Event{Kind: controller.EventKind(word)}
	switch ev.Kind {
	case controller.Open:
		ev.Session = &controller.Session{
			ID:   "s",
			Role: controller.Client,
			Type: controller.SessionType(in.Text("type", "adhoc")),
		}
		ev.Member = member(in)
		ev.Handset = &controller.Handset{PreEstablished: in.Flag("pre_established"), Timers: &controller.HandsetTimers{
			T11: controller.Duration(in.Duration("t11", 0)), Sends: in.Int("sends", 0),
		}}
	case controller.Update:
		ev.Member = member(in)
	case controller.Established:
		ev.Handset = &controller.Handset{
			Granted: in.Flag("granted"),
			Preload: in.Int("preload", 0),
			Origin:  controller.Origin(in.Word()),
		}
	case controller.Press:
		ev.Handset = &controller.Handset{
			Priority: mbcp.Priority(in.Int("priority", 0)), MCPriority: uint8(in.Int("mc_priority", 0)),
			Insists: in.Flag("insists"),
		}
	case controller.EmergencySignalled:
		ev.Emergency = controller.EmergencyKind(in.Text("kind", ""))
	case controller.PacketIn, controller.PacketOut:
		ev.Channel = in.Text("stream", controller.RTP)
		ev.Packet = &controller.Packet{Seq: uint16(in.Int("seq", 0)), Size: in.Int("size", 160)}
	case controller.ChunkIn, controller.ChunkOut, controller.DeliveryReport:
		ev.Chunk = &controller.Chunk{
			MessageID: "m", Offset: int64(in.Int("offset", 0)), Size: int64(in.Int("size", 5)),
			End: controller.ChunkEnd(in.Text("end", "+")),
		}
		ev.Handset = &controller.Handset{Status: in.Int("status", 200)}
	case controller.Resume:
		ev.Gap = &controller.Gap{From: d.now}
		d.now = d.now.Add(in.Duration("after", 0))
	case controller.LetGo, controller.AskPosition, controller.KeepPlace, controller.Transport:
	case "stage_1":
		ev.Kind = controller.Release
	case "stage_2":
		ev.Kind = controller.End
	case "t10", "t11", "t12", "t13", "t17", "tx":
		ev.Kind = controller.TimerFired
		ev.Timer = controller.Timer(word)
	default:
		in.Failf("no such input")
	}
	return ev
}

func member(in *transcript.Line) *controller.Member {
	return &controller.Member{Participant: controller.Participant{
		ID: "me", Queuing: in.Flag("queuing"), Timestamp: in.Flag("timestamp"), LocalGrant: in.Flag("local_grant"),
		MaxPriority: mbcp.Priority(in.Int("max", 1)), ImplicitPriority: mbcp.Priority(in.Int("implicit", 0)),
		Protocol:     controller.Protocol(in.Text("protocol", "")),
		MCPTTOptions: controller.MCPTTOptions{MCPriority: uint8(in.Int("mc_priority", 0))},
	}}
}

func (d *driver) apply(input string, ev controller.Event) (lines []string) {
	decoder := msgpack.NewDecoder(bytes.NewReader(d.snapshot()))
	decoder.SetCustomStructTag("json")
	d.machine = New()
	if err := d.machine.Restore(decoder.Decode); err != nil {
		d.t.Fatal(err)
	}
	d.exercised[pair{d.machine.View().Participants[0].State, input}] = true

	var out controller.Outcome
	ev.At = d.now
	d.machine.Step(&ev, &out)
	for _, a := range out.Actions {
		lines = append(lines, describe(a))
	}
	if out.Fate != "" {
		lines = append(lines, "media "+string(out.Fate))
	}
	return lines
}

func describe(a controller.Action) string {
	switch {
	case a.Kind == controller.Send:
		return "send " + a.String()
	case a.Kind != controller.Notify:
		return a.String()
	case a.MessageID != "":
		return fmt.Sprintf("tell %s: %q %d", a.Cause, a.MessageID, a.Status)
	case !a.MCPTT.IsZero():
		return fmt.Sprintf("tell %s: %v", a.Cause, a.MCPTT)
	case a.Message.IsZero():
		return strings.TrimSpace(fmt.Sprintf("tell %s %s", a.Cause, a.Emergency))
	}
	return fmt.Sprintf("tell %s: %v", a.Cause, a.Message.Message)
}

func (d *driver) snapshot() []byte {
	var b bytes.Buffer
	encoder := msgpack.NewEncoder(&b)
	encoder.SetCustomStructTag("json")
	if err := encoder.Encode(d.machine.Snapshot()); err != nil {
		d.t.Fatal(err)
	}
	return b.Bytes()
}

func (d *driver) wait(in *transcript.Line) (lines []string) {
	length, err := time.ParseDuration(in.Word())
	if err != nil {
		in.Failf("%w", err)
	}
	end := d.now.Add(length)
	for due, ok := d.machine.Due(); ok && due.At <= end; due, ok = d.machine.Due() {
		d.now = due.At
		ev := due.Event(d.now)
		lines = append(append(lines, ev.String()), d.apply(string(due.Timer), ev)...)
	}
	d.now = end
	return lines
}

// ignores checks that each input is discarded and changes nothing (ruling 5).
func (d *driver) ignores(in *transcript.Line) (complaints []string) {
	d.apply("transport", controller.Event{Kind: controller.Transport}) // brings the machine's time up to now
	for word := in.Word(); word != ""; word = in.Word() {
		before := d.snapshot()
		lines := d.apply(word, d.event(word, transcript.NewLine("")))
		want := []string{"discard (no_procedure)"}
		if slices.Contains([]string{"rtp", "msrp", "rtp_out", "msrp_out"}, word) {
			want = append(want, "media no_procedure")
		}
		if !slices.Equal(lines, want) || !bytes.Equal(before, d.snapshot()) {
			complaints = append(complaints, fmt.Sprintf("%s is not ignored: %q", word, lines))
		}
	}
	return complaints
}

func (d *driver) timers() string {
	var running []string
	for _, due := range d.machine.View().Running {
		running = append(running, fmt.Sprintf("%s=%v", due.Timer, due.At.Sub(d.now)))
	}
	slices.Sort(running)
	return "running: " + cmp.Or(strings.Join(running, " "), "none")
}

func (d *driver) view() string {
	view := d.machine.View()
	self, _ := d.machine.Member("me")
	text := fmt.Sprintf("floor %s, U %s", view.State, self.State)
	if view.Holder != nil {
		text += ", holder " + *view.Holder
	}
	return text
}

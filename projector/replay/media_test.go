package replay_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/replay"
)

const recorded = `{"record": true}`

// stretches describes a WAV file as its runs of sound and silence.
func stretches(wav string) string {
	const header, bytesPerSample = 44, 2
	var runs []string
	for samples := wav[header:]; samples != ""; {
		kind := "silence"
		rest := strings.TrimLeft(samples, "\x00")
		if rest == samples {
			kind = "sound"
			rest = ""
			if i := strings.Index(samples, "\x00\x00"); i >= 0 {
				rest = samples[i:]
			}
		}
		length := time.Duration((len(samples)-len(rest))/bytesPerSample) * time.Second / audio.Rate
		runs = append(runs, fmt.Sprint(length, " ", kind))
		samples = rest
	}
	return strings.Join(runs, ", ")
}

func TestTalkSilenceTalkSpansFifteenSeconds(t *testing.T) {
	t.Parallel()
	c := calltest.New(recorded).Play(pair + aliceTalks + `wait 5s; alice releases; wait 5s;` +
		aliceTalks + `wait 5s; alice releases`)
	says(t, stretches(tell(t, replay.WAV, c, replay.Options{})), "5s sound, 5s silence, 5s sound")
	var spans []string
	view := decode[timeline.Timeline](t, tell(t, replay.Timeline, c, replay.Options{}))
	for _, a := range view.Attempts {
		for _, s := range a.Spans {
			spans = append(spans,
				fmt.Sprint(s.Kind, " ", s.From.Sub(calltest.Opening), "-", s.To.Sub(calltest.Opening)))
		}
	}
	if !slices.Equal(spans, []string{"talking 0s-5s", "talking 10s-15s"}) || view.People[0].Totals.Talked != 10 {
		t.Errorf("got %q and %+v", spans, view.People[0].Totals)
	}
}

func TestSoundIsOnTrueTime(t *testing.T) {
	t.Parallel()
	const turns = pair + aliceTalks + `wait 1s; alice releases; wait 2s;` + bobTalks + `wait 1s`
	for name, test := range map[string]struct {
		session, script string
		options         replay.Options
		want            string
	}{
		"loss": {recorded, pair + aliceTalks + `wait 1s; alice loses 10; wait 1s`,
			replay.Options{}, "1s sound, 200ms silence, 1s sound"},
		"failover": {recorded, pair + aliceTalks + `wait 1s; takeover 2s; wait 1s`,
			replay.Options{}, "1s sound, 2s silence, 1s sound"},
		"refused": {recorded, pair + `bob talks; wait 1s; bob stops;` + aliceTalks + `wait 1s`,
			replay.Options{}, "1s sound"},
		"a stretch": {recorded, turns, replay.Options{From: moment("500ms"), At: moment("5s")},
			"500ms sound, 2s silence, 1s sound, 1s silence"},
		"one talker": {recorded, turns, replay.Options{
			Participants: []string{"bob"}, From: moment("0s"),
		}, "3s silence, 1s sound"},
		"early media": {`{"record": true, "type": "adhoc"}`,
			bobCalls + `wait 2s; bob releases; wait 1s; alice join; wait 3s`,
			replay.Options{From: moment("0s")}, "3s silence, 2s sound"},
	} {
		got := stretches(tell(t, replay.WAV, calltest.New(test.session).Play(test.script), test.options))
		if got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestWithoutG711ThereIsAPointerToPCAP(t *testing.T) {
	t.Parallel()
	amr := calltest.New(recorded)
	amr.PayloadType = 97
	for want, c := range map[string]*calltest.Call{"payload type 97": amr, "without record": calltest.New("")} {
		err := replay.WAV(io.Discard, c.Play(dispute), "s", replay.Options{})
		if !errors.Is(err, replay.ErrNoSound) {
			t.Fatal(err)
		}
		says(t, err.Error(), want, "pcap")
	}
}

func TestTheTimelineOffersOnlyVoiceThatIsThere(t *testing.T) {
	t.Parallel()
	c := calltest.New(recorded).Play(dispute)
	says(t, tell(t, replay.Timeline, c, replay.Options{}), `"voice":"g711"`)
	delete(c.Streams, journal.ContentStream("s"))
	says(t, tell(t, replay.Timeline, c, replay.Options{}), `"voice":"gone"`)
}

func TestWiresharkOpensTheCaptureUnaided(t *testing.T) {
	t.Parallel()
	tshark, err := exec.LookPath("tshark")
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("tshark is not installed")
	}
	for session, rtpLine := range map[string]string{
		recorded: "RTP as recorded", "{}": "headers rebuilt, voice not recorded",
	} {
		c := calltest.New(session).Play(pair + aliceTalks + `wait 40ms; bob asks; alice releases`)
		out, err := exec.Command(tshark, "-n", "-r", string(saved(t, tell(t, replay.PCAP, c, replay.Options{}))),
			"-T", "fields", "-E", "separator=|",
			"-e", "frame.time_relative", "-e", "ip.src", "-e", "rtcp.app.name", "-e", "rtcp.app.subtype",
			"-e", "rtp.seq", "-e", "_ws.malformed", "-e", "frame.comment").Output()
		if err != nil {
			t.Fatal(err)
		}
		says(t, string(out),
			"0.000000000|198.51.100.1|PoC1|0|||entry 6: rebuilt", "|203.0.113.1|PoC1|1|||",
			"|203.0.113.1|PoC1|2|||", "never sent",
			"0.000000000|198.51.100.1|||1||entry 10: "+rtpLine, "0.020000000|198.51.100.1|||2||",
			"0.040000000|198.51.100.2|PoC1|0|||", "|203.0.113.1|PoC1|3|||", "|198.51.100.1|PoC1|4|||")
	}
}

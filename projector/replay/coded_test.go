package replay_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/big"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/pion/opus/pkg/oggreader"

	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/replay"
)

// pipeThrough runs an outside tool, which must have nothing to complain of.
func pipeThrough(t *testing.T, input string, command string) []byte {
	t.Helper()
	words := strings.Fields(command)
	if _, err := exec.LookPath(words[0]); err != nil && os.Getenv("CI") != "true" {
		t.Skip(words[0], "is not installed")
	}
	var complaints bytes.Buffer
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Stdin = strings.NewReader(input)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%s: %v: %s", command, err, &complaints)
	}
	return out
}

// loudness gives a character for each 200 ms of 8 kHz samples: whether the middle of it is loud.
func loudness(pcm []byte) (picture string) {
	const step = 2 * 1600
	for part := range slices.Chunk(pcm[:(len(pcm)+step/20)/step*step-step/20], step) {
		samples := make([]int16, 600)
		_, _ = binary.Decode(part[step/2:], binary.LittleEndian, samples)
		picture += map[bool]string{true: "#", false: "."}[slices.Max(samples) > 300]
	}
	return picture
}

// inCodec has Alice talk with a loss, and Bob after a pause.
func inCodec(name, parameters string, rate int, payloads [][]byte) *calltest.Call {
	c := calltest.New(fmt.Sprintf(`{"record": true, "codecs": [{"name": %q, "parameters": %q}]}`, name, parameters))
	c.PayloadType = 97
	c.Payloads = payloads
	c.ClockRate = rate
	return c.Play(pair + aliceTalks + `wait 600ms; alice loses 20; wait 400ms; alice releases; wait 1s;` +
		bobTalks + `wait 600ms`)
}

const (
	heard    = "###..##.....###"
	byFFmpeg = "ffmpeg -v error -i - -ar 8000 -ac 1 -f s16le -"
)

// packAMR makes payloads of stored frames that have so many bits (RFC 4867, 4.3 and 4.4).
func packAMR(stored []byte, bits int, octetAligned bool) (payloads [][]byte) {
	size := (bits + 7) / 8
	for frame := range slices.Chunk(stored, 1+size) {
		payload := append([]byte{0xF0}, frame...)
		if !octetAligned {
			payload = make([]byte, (10+bits+7)/8)
			n := new(big.Int).SetBytes(frame[1:])
			n.Rsh(n, uint(8*size-bits))
			n.Or(n, new(big.Int).Lsh(big.NewInt(0xF<<6|int64(frame[0]>>2)), uint(bits)))
			n.Lsh(n, uint(8*len(payload)-10-bits)).FillBytes(payload)
		}
		payloads = append(payloads, payload)
	}
	return payloads
}

func TestAMRPlaysOnTrueTimeInEitherPacking(t *testing.T) {
	t.Parallel()
	tone := pipeThrough(t, "", "sox -V1 -n -r 8000 -c 1 -C 7 -t amr-nb - synth 1 sine 440 vol 0.5")[len("#!AMR\n"):]
	// No common tool encodes AMR-WB. Any bits are a frame, and these are a loud one.
	noise := append([]byte{0x14}, bytes.Repeat([]byte{0xA8}, 32)...)
	for _, test := range []struct {
		name       string
		rate, bits int
		stored     []byte
	}{{"AMR/8000", 8000, 244, tone[:50*32]}, {"AMR-WB/16000", 16000, 253, noise}} {
		aligned := inCodec(test.name, "octet-align=1", test.rate, packAMR(test.stored, test.bits, true))
		efficient := inCodec(test.name, "", test.rate, packAMR(test.stored, test.bits, false))
		file := tell(t, replay.AMR, aligned, replay.Options{})
		if file != tell(t, replay.AMR, efficient, replay.Options{}) ||
			!strings.Contains(file, string(test.stored[:32])) {
			t.Errorf("%s: the two packings give other files, or not the frames that were sent", test.name)
		}
		if got := loudness(pipeThrough(t, file, byFFmpeg)); got != heard {
			t.Errorf("%s: ffmpeg plays %s", test.name, got)
		}
		err := replay.WAV(io.Discard, aligned, "s", replay.Options{})
		if !errors.Is(err, replay.ErrNoSound) {
			t.Fatal(err)
		}
		says(t, err.Error(), test.name, "the format amr")
	}
}

func TestOpusPlaysOnTrueTimeAsOggAndAsWAV(t *testing.T) {
	t.Parallel()
	for _, application := range []string{"voip -b:a 12k", "lowdelay -b:a 32k"} { // SILK, and CELT
		encoded := pipeThrough(t, "", "ffmpeg -v error -f lavfi -i sine=440:d=1 -c:a libopus -application "+
			application+" -f ogg -")
		pages, _, err := oggreader.NewWith(bytes.NewReader(encoded))
		var packets [][]byte
		for err == nil {
			var segments [][]byte // none of these packets needs two
			segments, _, err = pages.ParseNextPage()
			packets = append(packets, segments...)
		}
		c := inCodec("opus/48000/2", "", 48000, packets[1:51]) // behind the comments
		if got := loudness(pipeThrough(t, tell(t, replay.Ogg, c, replay.Options{}), byFFmpeg)); got != heard {
			t.Errorf("%s: ffmpeg plays %s", application, got)
		}
		if got := loudness([]byte(tell(t, replay.WAV, c, replay.Options{})[44:])); got != heard {
			t.Errorf("%s: the WAV file has %s", application, got)
		}
		ofBob := replay.Options{From: moment("1s"), At: moment("3.4s"), Participants: []string{"bob"}}
		part := tell(t, replay.Ogg, c, ofBob)
		if got := loudness(pipeThrough(t, part, byFFmpeg)); got != ".......###.." {
			t.Errorf("%s: of Bob's part ffmpeg plays %s", application, got)
		}
		says(t, tell(t, replay.Timeline, c, replay.Options{}),
			`"voice":"opus","codecs":["opus/48000/2"],"sounds":["ogg","wav"]`)
		says(t, tell(t, replay.HTML, c, replay.Options{}), `"clips":[{`)
	}
}

package relaytest

import (
	"bytes"
	"encoding/binary"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/projector/audio"
)

// Handset is a "talkstick handset" that runs in the background.
type Handset struct {
	*Process
	Stdout bytes.Buffer // to be read once it has exited

	t testing.TB
}

func startHandset(t testing.TB, cmd *exec.Cmd) *Handset {
	t.Helper()
	h := &Handset{t: t}
	cmd.Stdout = &h.Stdout
	h.Process = Background(t, cmd)
	return h
}

// HandsetArgs is the command line of a handset in session s. It saves files beside the data folder, under its id.
func (r *Relay) HandsetArgs(id string, flags ...string) []string {
	saved := filepath.Join(filepath.Dir(r.Data), id)
	return append([]string{"handset", "s", "--api", r.URL, "--id", id, "--save", saved}, flags...)
}

// RunHandset runs a handset to its end.
func (r *Relay) RunHandset(id string, flags ...string) Result {
	r.T.Helper()
	return Talkstick(r.T, r.HandsetArgs(id, flags...)...)
}

// StartHandset returns once the handset has joined.
func (r *Relay) StartHandset(id string, flags ...string) *Handset {
	r.T.Helper()
	h := startHandset(r.T, Cmd(r.T, r.HandsetArgs(id, flags...)...))
	h.Says("Joined")
	return h
}

// StartDialling runs a handset that dials with its user's password. Its flags override those that it is given here.
func (r *SIPRelay) StartDialling(id, uri string, flags ...string) *Handset {
	r.T.Helper()
	args := []string{"handset", uri, "--sip", r.SIP, "--id", id, "--save", r.T.TempDir()}
	cmd := Cmd(r.T, append(args, flags...)...)
	cmd.Env = append(cmd.Env, "TALKSTICK_SIP_PASSWORD="+id+"-secret")
	return startHandset(r.T, cmd)
}

// Says waits for words on stderr. An error that comes in their place ends the test at once.
func (h *Handset) Says(words string) {
	h.t.Helper()
	Eventually(h.t, "the handset says "+words, func() bool {
		log := h.Log()
		said := strings.Contains(log, words)
		if !said && strings.Contains(log, "talkstick:") {
			h.t.Fatal(log)
		}
		return said
	})
}

// Succeeds waits for exit 0, and returns stdout.
func (h *Handset) Succeeds() string {
	h.t.Helper()
	if err := h.Wait(); err != nil {
		h.t.Fatalf("%v: %s", err, h.Log())
	}
	return h.Stdout.String()
}

// Speech is a WAV file of a little over half a second, so that its last packet is short. At 8 kHz it is mono;
// at other rates it is stereo, with channels that differ. A chunk of text comes before the audio.
func Speech(rate int) (file string, at8kHz []int16) {
	const length = 4080 // samples at 8 kHz
	sample := func(i, rate int) int16 {
		t := float64(i) / float64(rate)
		tones := 9000*math.Sin(2*math.Pi*440*t) + 4000*math.Sin(2*math.Pi*1330*t)
		return int16(math.Sin(math.Pi*t/0.51) * tones)
	}
	for i := range length {
		at8kHz = append(at8kHz, sample(i, audio.Rate))
	}
	if rate == audio.Rate {
		return wavFile(rate, 1, at8kHz), at8kHz
	}
	var stereo []int16
	for i := range length * rate / audio.Rate {
		stereo = append(stereo, sample(i, rate)+500, sample(i, rate)-500)
	}
	return wavFile(rate, 2, stereo), at8kHz
}

func wavFile(rate, channels int, samples []int16) string {
	var file []byte
	for _, field := range []any{
		[]byte("RIFF"), uint32(48 + 2*len(samples)), []byte("WAVEfmt "), uint32(16), []uint16{1, uint16(channels)},
		[]uint32{uint32(rate), uint32(2 * channels * rate)}, []uint16{uint16(2 * channels), 16},
		[]byte("LIST\x04\x00\x00\x00INFOdata"), uint32(2 * len(samples)), samples,
	} {
		file, _ = binary.Append(file, binary.LittleEndian, field) // each has a fixed size
	}
	return string(file)
}

// SamplesOf returns the samples of a WAV file with the usual 44-byte header.
func SamplesOf(t testing.TB, file []byte) []int16 {
	t.Helper()
	samples := make([]int16, (len(file)-44)/2)
	_, err := binary.Decode(file[44:], binary.LittleEndian, samples)
	Must(t, err)
	return samples
}

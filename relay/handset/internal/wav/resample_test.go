package wav

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/projector/audio"
)

const amplitude = 16384

// tone is a fifth of a second of a sine.
func tone(rate, hertz int) []int16 {
	samples := make([]int16, rate/5)
	for i := range samples {
		samples[i] = int16(math.Round(amplitude * math.Sin(2*math.Pi*float64(hertz*i)/float64(rate))))
	}
	return samples
}

// checkClose bounds the largest error in decibels against the tone, away from its abrupt ends.
func checkClose(t *testing.T, name any, file []byte, want []int16, decibels float64) {
	t.Helper()
	got, err := readAll(bytes.NewReader(file), 160)
	if err != nil || len(got) != len(want) {
		t.Fatalf("%v: %d samples, %v; want %d", name, len(got), err, len(want))
	}
	const edge = 100
	worst := 0.0
	for i := edge; i < len(want)-edge; i++ {
		worst = max(worst, math.Abs(float64(got[i])-float64(want[i])))
	}
	if level := 20 * math.Log10(worst/amplitude); level > decibels {
		t.Errorf("%v: the error is %.1f dB, want %.0f at most", name, level, decibels)
	}
}

func TestResamplingKeepsSpeechAndRemovesWhatWouldAlias(t *testing.T) {
	for _, rate := range []int{11025, 16000, 44100, 48000} {
		for _, hertz := range []int{300, 1000, 3400, 4050, 5000, rate/2 - 100} {
			want := tone(audio.Rate, hertz)
			if hertz > audio.Rate/2 {
				clear(want)
			}
			file := riff(fmtChunk(tagPCM, 1, uint32(rate), 16), data(tone(rate, hertz)))
			checkClose(t, []int{rate, hertz}, file, want, -70)
		}
	}
}

func TestResamplingUpwards(t *testing.T) {
	checkClose(t, 6000, riff(fmtChunk(tagPCM, 1, 6000, 16), data(tone(6000, 1000))), tone(audio.Rate, 1000), -70)
}

func TestFilesThatSoxWrites(t *testing.T) {
	if _, err := exec.LookPath("sox"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("sox is not installed")
	}
	for options, decibels := range map[string]float64{
		"-r 44100 -c 2 -b 16": -70, "-r 48000 -c 2 -b 24": -70, "-r 96000 -c 6 -b 32": -70, "-r 22050 -b 8": -35,
		"-r 48000 -e floating-point -b 32": -70, "-r 8000 -e mu-law": -29, "-r 8000 -e a-law": -29,
	} {
		// Into a pipe sox writes a length that is only a placeholder.
		for _, target := range []string{filepath.Join(t.TempDir(), "tone.wav"), "-"} {
			args := append(strings.Fields("-D -n -t wav "+options), target, "synth", "0.2", "sine", "440", "vol", "0.5")
			file, err := exec.Command("sox", args...).Output()
			if err == nil && target != "-" {
				file, err = os.ReadFile(target)
			}
			if err != nil {
				t.Fatalf("sox %s: %v", args, err)
			}
			checkClose(t, args, file, tone(audio.Rate, 440), decibels)
		}
	}
}

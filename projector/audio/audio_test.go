package audio

import (
	"bytes"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestLawsMatchTheTablesOfG711(t *testing.T) {
	for law, want := range map[Law]map[byte]int16{
		MuLaw: {0xff: 0, 0xfe: 8, 0x7e: -8, 0xef: 132, 0x80: 32124, 0x00: -32124},
		ALaw:  {0xd5: 8, 0x55: -8, 0xc5: 264, 0xaa: 32256, 0x2a: -32256},
	} {
		for code, sample := range want {
			decoded := law.Decode(nil, []byte{code})[0]
			encoded := law.Encode(nil, []int16{sample})[0]
			if decoded != sample || encoded != code {
				t.Errorf("law %d: %#x gives %d, and %d gives %#x", law, code, decoded, sample, encoded)
			}
		}
	}
}

func TestEverySampleStaysCloseAndThenUnchanged(t *testing.T) {
	var all []int16
	for sample := math.MinInt16; sample <= math.MaxInt16; sample++ {
		all = append(all, int16(sample))
	}
	for _, law := range []Law{MuLaw, ALaw} {
		once := law.Decode(nil, law.Encode(nil, all))
		for i, sample := range all {
			if math.Abs(float64(once[i])-float64(sample)) > math.Abs(float64(sample))/32+8 {
				t.Fatalf("law %d turns %d into %d", law, sample, once[i])
			}
		}
		if !slices.Equal(once, law.Decode(nil, law.Encode(nil, once))) {
			t.Errorf("law %d loses more on a second pass", law)
		}
	}
}

func TestLawOf(t *testing.T) {
	for payloadType := range uint8(128) {
		if _, ok := LawOf(payloadType); ok != (payloadType == 0 || payloadType == 8) {
			t.Errorf("payload type %d: %v", payloadType, ok)
		}
	}
}

const (
	format    = "WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00\x40\x1f\x00\x00\x80\x3e\x00\x00\x02\x00\x10\x00"
	sizedWAV  = "RIFF\x28\x00\x00\x00" + format + "data\x04\x00\x00\x00\x01\x00\xfe\xff"
	streamWAV = "RIFF\xff\xff\xff\xff" + format + "data\xff\xff\xff\xff\x01\x00\xfe\xff"
)

func writeTwo(t *testing.T, to io.Writer, announced int64) error {
	t.Helper()
	w, err := NewWAVWriter(to, announced)
	if err == nil {
		err = w.Write([]int16{1, -2})
	}
	if err != nil {
		t.Fatal(err)
	}
	return w.Close()
}

func TestWAVToAStream(t *testing.T) {
	for announced, want := range map[int64]string{2: sizedWAV, UnknownLength: streamWAV} {
		var b bytes.Buffer
		if err := writeTwo(t, &b, announced); err != nil || b.String() != want {
			t.Errorf("got %q, %v\nwant %q", &b, err, want)
		}
	}
	if err := writeTwo(t, io.Discard, 3); err == nil || !strings.Contains(err.Error(), "announced 3 samples") {
		t.Errorf("a wrong length gives %v", err)
	}
}

func TestWAVToAFile(t *testing.T) {
	for mode, want := range map[int]string{0: sizedWAV, os.O_APPEND: streamWAV} {
		path := filepath.Join(t.TempDir(), "out.wav")
		file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|mode, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		err = writeTwo(t, file, UnknownLength)
		if got, _ := os.ReadFile(path); err != nil || string(got) != want {
			t.Errorf("got %q, %v\nwant %q", got, err, want)
		}
	}
}

func TestWAVToAPipe(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	err = writeTwo(t, w, UnknownLength)
	w.Close()
	if got, _ := io.ReadAll(r); err != nil || string(got) != streamWAV {
		t.Errorf("got %q, %v", got, err)
	}
}

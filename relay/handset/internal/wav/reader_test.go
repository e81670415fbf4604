package wav

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/talkstick/talkstick/projector/audio"
)

func pack(values ...any) (b []byte) {
	for _, value := range values {
		var err error
		b, err = binary.Append(b, le, value)
		if err != nil {
			panic(err)
		}
	}
	return b
}

func chunk(id string, body []byte) []byte {
	return pack([]byte(id), uint32(len(body)), body, make([]byte, len(body)%2))
}

func riff(chunks ...[]byte) []byte {
	return chunk("RIFF", append([]byte("WAVE"), slices.Concat(chunks...)...))
}

func fmtChunk(tag, channels uint16, rate uint32, bits uint16, extension ...any) []byte {
	frame := channels * ((bits + 7) / 8)
	return chunk("fmt ", append(pack(tag, channels, rate, rate*uint32(frame), frame, bits), pack(extension...)...))
}

func data(values ...any) []byte { return chunk("data", pack(values...)) }

var telephone = fmtChunk(tagPCM, 1, 8000, 16)

func readAll(file io.Reader, atATime int) (all []int16, err error) {
	r, err := NewReader(file)
	for buffer := make([]int16, atATime); err == nil; {
		var n int
		n, err = r.Read(buffer)
		all = append(all, buffer[:n]...)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return all, err
}

type example struct {
	file []byte
	want []int16
}

func examples() map[string]example {
	streamed := func(riffSize, dataSize uint32) example {
		header := pack([]byte("RIFF"), riffSize, []byte("WAVE"), telephone, []byte("data"), dataSize)
		return example{pack(header, []int16{1, 2}, byte(3)), []int16{1, 2}}
	}
	extremes := []int16{0, 1, -1, math.MaxInt16, math.MinInt16}
	return map[string]example{
		"16 bits": {riff(telephone, data(extremes)), extremes},
		"8 bits":  {riff(fmtChunk(tagPCM, 1, 8000, 8), data([]byte{128, 255, 0})), []int16{0, 32512, -32768}},
		"24 bits": {
			riff(fmtChunk(tagPCM, 1, 8000, 24), data([]byte{0xc0, 1, 0, 0, 0xff, 0xff, 0xff, 0xff, 0x7f})),
			[]int16{2, -1, 32767},
		},
		"32 bits": {riff(fmtChunk(tagPCM, 1, 8000, 32), data([]int32{5 << 16, math.MinInt32})), []int16{5, -32768}},
		"float": {
			riff(fmtChunk(tagFloat, 1, 8000, 32),
				data([]float32{0.5, 2, float32(math.Inf(-1)), float32(math.NaN())})),
			[]int16{16384, 32767, -32768, 0},
		},
		"double": {riff(fmtChunk(tagFloat, 1, 8000, 64), data([]float64{-0.25})), []int16{-8192}},
		"mu-law": {riff(fmtChunk(tagMuLaw, 1, 8000, 8, uint16(0)), data([]byte{0xff, 0x80})), []int16{0, 32124}},
		"A-law":  {riff(fmtChunk(tagALaw, 1, 8000, 8, uint16(0)), data([]byte{0xd5, 0x2a})), []int16{8, -32256}},
		"stereo": {riff(fmtChunk(tagPCM, 2, 8000, 16), data([]int16{100, 300, 32767, 32767})), []int16{200, 32767}},
		"extensible": {
			riff(fmtChunk(tagExtensible, 1, 8000, 32,
				uint16(22), uint16(32), uint32(4), uint16(tagFloat), []byte(guidTail)),
				data(float32(0.5))),
			[]int16{16384},
		},
		"extra and odd-sized chunks": {
			riff(chunk("JUNK", make([]byte, 101)), telephone, chunk("LIST", []byte("data!")),
				data(int16(7)), chunk("id3 ", []byte("no audio"))),
			[]int16{7},
		},
		"no audio, then a chunk": {riff(telephone, data(), chunk("LIST", []byte("no audio"))), nil},
		"piped, all ones":        streamed(math.MaxUint32, math.MaxUint32),
		"piped, about 2 GiB":     streamed(0x7ffff024, 0x7ffff000),
		"piped, zero":            streamed(36, 0),
	}
}

func TestFormats(t *testing.T) {
	for name, e := range examples() {
		got, err := readAll(iotest.OneByteReader(bytes.NewReader(e.file)), 2)
		if err != nil || !slices.Equal(got, e.want) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, e.want)
		}
	}
}

func TestBadFilesNameTheirFault(t *testing.T) {
	misaligned := slices.Clone(telephone)
	misaligned[20] = 3
	for want, file := range map[string][]byte{
		"not a RIFF WAV file":    []byte("ID3\x04 and then an MP3"),
		"ends before its audio":  riff(telephone),
		"ends before":            nil,
		"before the fmt chunk":   riff(data(int16(1)), telephone),
		"fmt chunk is cut short": riff(chunk("fmt ", []byte{1, 0})),
		"encoding 0x0002":        riff(fmtChunk(2, 1, 8000, 4)),
		"encoding 0xfffe":        riff(fmtChunk(tagExtensible, 1, 8000, 16)),
		"0 channels":             riff(fmtChunk(tagPCM, 0, 8000, 16)),
		"rate of 0 Hz":           riff(fmtChunk(tagPCM, 1, 0, 16)),
		"frames of 3 bytes":      riff(misaligned),
	} {
		if _, err := NewReader(bytes.NewReader(file)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want it to say %q", err, want)
		}
	}
}

func TestCutFileGivesWhatItHas(t *testing.T) {
	file := riff(telephone, data([]int16{1, 2, 3, 4}))
	got, err := readAll(bytes.NewReader(file[:len(file)-3]), 160)
	if !slices.Equal(got, []int16{1, 2}) || !errors.Is(err, io.ErrUnexpectedEOF) ||
		!strings.Contains(err.Error(), "last 3 bytes") {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestPipeIsReadAsItIsWritten(t *testing.T) {
	r, w := io.Pipe()
	defer w.Close()
	want := []int16{1, -2, 3}
	go func() {
		writer, err := audio.NewWAVWriter(w, audio.UnknownLength)
		if err == nil {
			err = writer.Write(want)
		}
		if err != nil {
			w.CloseWithError(err)
		}
	}()
	reader, err := NewReader(r)
	if err != nil {
		t.Fatal(err)
	}
	got := make([]int16, len(want))
	if _, err := reader.Read(got); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

// However a file is split into reads it gives the same audio, and that survives being written again.
func FuzzReader(f *testing.F) {
	for _, e := range examples() {
		f.Add(e.file)
	}
	f.Add(riff(fmtChunk(tagPCM, 2, 44100, 16), data(tone(44100, 440)[:100])))
	f.Fuzz(func(t *testing.T, file []byte) {
		whole, err := readAll(bytes.NewReader(file), 160)
		pieces, piecesErr := readAll(iotest.OneByteReader(bytes.NewReader(file)), 1)
		if !slices.Equal(whole, pieces) || fmt.Sprint(err) != fmt.Sprint(piecesErr) {
			t.Fatalf("whole: %v, %v\nin pieces: %v, %v", whole, err, pieces, piecesErr)
		}
		if len(whole) > len(file)*audio.Rate/minRate {
			t.Fatalf("%d bytes gave %d samples", len(file), len(whole))
		}
		again, err := readAll(bytes.NewReader(riff(telephone, data(whole))), 160)
		if err != nil || !slices.Equal(again, whole) {
			t.Fatalf("%v came back as %v, %v", whole, again, err)
		}
	})
}

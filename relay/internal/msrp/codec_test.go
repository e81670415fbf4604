package msrp_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	to    = "msrp://192.0.2.1:2855/relay;tcp"
	from  = "msrp://192.0.2.7:7654/alice;tcp"
	paths = "To-Path: " + to + "\r\nFrom-Path: " + from + "\r\n"
	// awkward holds bytes that are not UTF-8, and everything short of the end line of "tid1".
	awkward = "\xff\xfe\x00\r\n-------other$\r\n\r\n-------tid12$\r\n\r\n-------tid\r\n\r"
)

var samples = []struct {
	name, wire string
	frame      msrp.Frame
}{
	{
		"chunk",
		"MSRP tid1 SEND\r\n" + paths + "Message-ID: m001\r\nByte-Range: 1-*/*\r\n" +
			"Success-Report: yes\r\nFailure-Report: partial\r\n" +
			"Content-Language: fi\r\nContent-Type: text/plain\r\n\r\nhei\r\n-------other$\r\n\xff\r\n-------tid1+\r\n",
		msrp.Frame{Head: msrp.Head{
			Method: msrp.Send, MessageID: "m001", Range: msrp.Range{Start: 1, End: msrp.Unknown, Total: msrp.Unknown},
			SuccessReport: true, FailureReport: msrp.FailurePartial,
			Other: []msrp.Header{{Name: "Content-Language", Value: "fi"}}, ContentType: "text/plain",
		}, Body: []byte("hei\r\n-------other$\r\n\xff"), Flag: msrp.More},
	},
	{
		"abort",
		"MSRP tid1 SEND\r\n" + paths + "Message-ID: m001\r\nByte-Range: 6-5/9\r\n-------tid1#\r\n",
		msrp.Frame{
			Head: msrp.Head{Method: msrp.Send, MessageID: "m001", Range: msrp.ChunkRange(5, 0, 9)},
			Flag: msrp.Aborted,
		},
	},
	{
		"empty body",
		"MSRP tid1 SEND\r\n" + paths + "Content-Type: text/plain\r\n\r\n\r\n-------tid1$\r\n",
		msrp.Frame{Head: msrp.Head{Method: msrp.Send, ContentType: "text/plain"}, Flag: msrp.Complete},
	},
	{
		"response",
		"MSRP tid1 200 OK\r\n" + paths + "-------tid1$\r\n",
		msrp.Frame{Head: msrp.Head{Status: 200, Comment: "OK"}, Flag: msrp.Complete},
	},
	{
		"report",
		"MSRP tid1 REPORT\r\n" + paths + "Message-ID: m001\r\nByte-Range: 1-9/9\r\n" +
			"Status: 000 408 Too late\r\n-------tid1$\r\n",
		msrp.Frame{
			Head: msrp.Head{
				Method:    msrp.Report,
				MessageID: "m001",
				Range:     msrp.ChunkRange(0, 9, 9),
				Status:    408,
				Comment:   "Too late",
			},
			Flag: msrp.Complete,
		},
	},
}

func readFrame(in *msrp.Reader) (msrp.Frame, error) {
	h, err := in.Next()
	if err != nil {
		return msrp.Frame{}, err
	}
	body, err := io.ReadAll(in)
	return msrp.Frame{Head: *h, Body: append([]byte(nil), body...), Flag: in.Flag()}, err
}

func TestFramesMatchTheirBytes(t *testing.T) {
	for _, sample := range samples {
		t.Run(sample.name, func(t *testing.T) {
			want := sample.frame
			want.Transaction = "tid1"
			want.To = to
			want.From = from
			var wire strings.Builder
			if _, err := want.WriteTo(&wire); err != nil || wire.String() != sample.wire {
				t.Errorf("wrote %q, %v; want %q", wire.String(), err, sample.wire)
			}
			got, err := readFrame(msrp.NewReader(strings.NewReader(sample.wire)))
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("read %+v, %v; want %+v", got, err, want)
			}
		})
	}
}

// stuttering times out before every byte.
type stuttering struct {
	io.Reader
	on, ready bool
}

func (s *stuttering) Read(p []byte) (int, error) {
	s.ready = !s.ready
	if s.on && !s.ready {
		return 0, os.ErrDeadlineExceeded
	}
	return s.Reader.Read(p[:1])
}

func TestBodySurvivesSplitsAndTimeouts(t *testing.T) {
	wire := "MSRP tid1 SEND\r\n" + paths + "Content-Type: a/b\r\n\r\n" + awkward + "\r\n-------tid1$\r\n"
	source := &stuttering{Reader: strings.NewReader(wire)}
	in := msrp.NewReader(source)
	if _, err := in.Next(); err != nil {
		t.Fatal(err)
	}
	source.on = true
	var body bytes.Buffer
	for in.Flag() == 0 {
		if _, err := body.ReadFrom(in); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal(err)
		}
	}
	if body.String() != awkward {
		t.Errorf("body = %q, want %q", &body, awkward)
	}
}

func TestBlankLineMayRunIntoEndLine(t *testing.T) {
	got, err := readFrame(msrp.NewReader(strings.NewReader("MSRP tid1 SEND\r\n" + paths + "\r\n-------tid1$\r\n")))
	if err != nil || len(got.Body) > 0 || got.Flag != msrp.Complete {
		t.Errorf("read %+v, %v; want an empty SEND", got, err)
	}
}

func TestBadFrames(t *testing.T) {
	send := func(headers string) string { return "MSRP tid1 SEND\r\n" + paths + headers + "-------tid1$\r\n" }
	for name, c := range map[string]struct {
		wire string
		want error
	}{
		"not MSRP":          {"GET / HTTP/1.1\r\n", msrp.ErrFraming},
		"bare LF":           {send("A: b\n"), msrp.ErrFraming},
		"no paths":          {"MSRP tid1 SEND\r\n-------tid1$\r\n", msrp.ErrFraming},
		"foreign end line":  {send("-------tid2$\r\n"), msrp.ErrFraming},
		"long line":         {send("A: " + strings.Repeat("b", msrp.MaxLine) + "\r\n"), msrp.ErrFraming},
		"many headers":      {send(strings.Repeat("A: b\r\n", msrp.MaxHeaders)), msrp.ErrFraming},
		"large head":        {send(strings.Repeat("A: "+strings.Repeat("b", 4000)+"\r\n", 5)), msrp.ErrFraming},
		"cut short":         {"MSRP tid1 SEND\r\n" + paths + "Content-Type: a/b\r\n\r\nhal", io.ErrUnexpectedEOF},
		"range from 0":      {send("Byte-Range: 0-1/2\r\n"), msrp.ErrHeader},
		"range past total":  {send("Byte-Range: 1-9/5\r\n"), msrp.ErrHeader},
		"range overflows":   {send("Byte-Range: 1-*/99999999999999999999\r\n"), msrp.ErrHeader},
		"header twice":      {send("Message-ID: m001\r\nmessage-id: m002\r\n"), msrp.ErrHeader},
		"CR in a value":     {send("Content-ID: a\rb\r\n"), msrp.ErrHeader},
		"no colon":          {send("nonsense\r\n"), msrp.ErrHeader},
		"unknown wish":      {send("Failure-Report: maybe\r\n"), msrp.ErrHeader},
		"body without type": {send("\r\nhello\r\n"), msrp.ErrHeader},
	} {
		t.Run(name, func(t *testing.T) {
			in := msrp.NewReader(strings.NewReader(c.wire + samples[1].wire))
			if errors.Is(c.want, io.ErrUnexpectedEOF) {
				in = msrp.NewReader(strings.NewReader(c.wire))
			}
			if _, err := readFrame(in); !errors.Is(err, c.want) {
				t.Fatalf("error = %v, want %v", err, c.want)
			}
			if !errors.Is(c.want, msrp.ErrHeader) {
				return
			}
			if next, err := readFrame(in); err != nil || next.Flag != msrp.Aborted {
				t.Errorf("the next frame is %+v, %v", next, err)
			}
		})
	}
}

func TestNothingCanBeInjected(t *testing.T) {
	const injected = "x\r\nEvil: yes"
	for name, spoil := range map[string]func(*msrp.Frame){
		"transaction": func(f *msrp.Frame) { f.Transaction = injected },
		"method":      func(f *msrp.Frame) { f.Method = injected },
		"comment": func(f *msrp.Frame) {
			f.Status = 200
			f.Comment = injected
		},
		"to":             func(f *msrp.Frame) { f.To = injected },
		"from":           func(f *msrp.Frame) { f.From = injected },
		"message id":     func(f *msrp.Frame) { f.MessageID = injected },
		"failure report": func(f *msrp.Frame) { f.FailureReport = injected },
		"content type":   func(f *msrp.Frame) { f.ContentType = injected },
		"header name":    func(f *msrp.Frame) { f.Other = []msrp.Header{{Name: injected}} },
		"header value":   func(f *msrp.Frame) { f.Other = []msrp.Header{{Name: "A", Value: injected}} },
		"second To-Path": func(f *msrp.Frame) { f.Other = []msrp.Header{{Name: "to-path", Value: to}} },
		"flag":           func(f *msrp.Frame) { f.Flag = '\n' },
		"end line":       func(f *msrp.Frame) { f.Body = []byte("\r\n-------tid1$\r\n") },
	} {
		frame := msrp.Frame{
			Head: msrp.Head{Transaction: "tid1", Method: msrp.Send, To: to, From: from, ContentType: "a/b"},
		}
		spoil(&frame)
		if n, err := frame.WriteTo(io.Discard); err == nil || n > 0 {
			t.Errorf("%s: wrote %d bytes, %v", name, n, err)
		}
	}
}

func TestPaths(t *testing.T) {
	for path, want := range map[string]msrp.URI{
		"msrp://192.0.2.1:9/a/b+c=;tcp": {Address: "192.0.2.1:9", SessionID: "a/b+c="},
		"MSRPS://bob@[2001:db8::1]/Id;TCP;x=y msrp://h:1/b;tcp": {
			Secure: true, Address: "[2001:db8::1]:2855", SessionID: "Id",
		},
		"msrp://192.0.2.1:9/a;udp": {},
		"http://192.0.2.1:9/a;tcp": {},
		"msrp:///a;tcp":            {},
	} {
		if got, err := msrp.ParsePath(path); got != want || (err != nil) != (want == msrp.URI{}) {
			t.Errorf("ParsePath(%q) = %+v, %v; want %+v", path, got, err, want)
		}
	}
	path := msrp.NewPath("192.0.2.1:9", true)
	uri, err := msrp.ParsePath(path)
	if err != nil || !uri.Secure || len(uri.SessionID) < 26 || path == msrp.NewPath("192.0.2.1:9", true) {
		t.Errorf("NewPath = %q, %v", path, err)
	}
}

// FuzzFrame checks that a frame reads the same however it is split, and survives being written again.
func FuzzFrame(f *testing.F) {
	for _, sample := range samples {
		f.Add([]byte(sample.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		frame, err := readFrame(msrp.NewReader(bytes.NewReader(wire)))
		split, splitErr := readFrame(msrp.NewReader(iotest.OneByteReader(bytes.NewReader(wire))))
		if (err == nil) != (splitErr == nil) || !reflect.DeepEqual(frame, split) {
			t.Fatalf("whole: %+v, %v\nsplit: %+v, %v", frame, err, split, splitErr)
		}
		if err != nil {
			return
		}
		frame.NewTransaction()
		var again bytes.Buffer
		if _, err := frame.WriteTo(&again); errors.Is(err, msrp.ErrFraming) && len(wire) > msrp.MaxLine {
			return // Written in full, a head at the limit passes it.
		} else if err != nil {
			t.Fatal(err)
		}
		if got, err := readFrame(msrp.NewReader(&again)); err != nil || !reflect.DeepEqual(got, frame) {
			t.Fatalf("wrote %+v\nread %+v, %v", frame, got, err)
		}
	})
}

package audit

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/audio"
)

func contains(t *testing.T, file []byte, words ...string) {
	t.Helper()
	for _, word := range words {
		if !bytes.Contains(file, []byte(word)) {
			t.Errorf("%q is missing from:\n%.3000s", word, file)
		}
	}
}

func incidentBundle(t tester) *bundle {
	r := newRig(t)
	r.incident()
	return r.export(warrantFor("sip:bob@example.com", true))
}

func TestContentIsWhatWasSaidAndWritten(t *testing.T) {
	t.Parallel()
	b := incidentBundle(t)
	sound := b.file("audio/0001-20261201T060001.000Z.wav")[44:]
	for i, talker := range []byte("ab") {
		want := audio.MuLaw.Decode(nil, []byte{talker})[0]
		if got := int16(sound[i*1600]) | int16(sound[i*1600+1])<<8; got != want || len(sound) != 2*1600 {
			t.Errorf("%d bytes of sound, and talker %d is %d, not %d", len(sound), i, got, want)
		}
	}
	i := slices.IndexFunc(b.Files, func(f File) bool { return strings.HasPrefix(f.Name, "messages/") })
	if got := string(b.file(b.Files[i].Name)); got != "<b>north stairs</b>" {
		t.Errorf("the message is %q", got)
	}
}

func TestTextStaysText(t *testing.T) {
	t.Parallel()
	b := incidentBundle(t)
	report := b.file("report.html")
	contains(t, report, `&lt;script&gt;\u202e\u000a`, "&lt;b&gt;north")
	if bytes.Contains(report, []byte("<script")) || bytes.Contains(report, []byte("<b>")) {
		t.Error("a user's markup is in the report")
	}
	rows, err := csv.NewReader(bytes.NewReader(b.file("records.csv"))).ReadAll()
	must(t, err)
	if len(rows) != int(b.Records)+1 ||
		rows[1][9] != `joined as sip:bob@example.com (=HYPERLINK("x");'+1 <script>\u202e\u000a)` {
		t.Errorf("%d rows for %d records, beginning %q", len(rows), b.Records, rows[1])
	}
	for text, want := range map[string]string{
		"+1555": `,"'+1555"`,
		" =1":   `," '=1"`,
		"@a":    `,"'@a"`,
		"\t=1":  `,"\u0009=1"`,
		"a-b":   `,"a-b"`,
	} {
		if got := string(appendCell(nil, text)); got != want {
			t.Errorf("%q becomes %s", text, got)
		}
	}
}

func zipOf(t tester, members []member) []byte {
	var file bytes.Buffer
	w := zip.NewWriter(&file)
	for _, m := range members {
		part, err := w.CreateHeader(&zip.FileHeader{Name: m.name, Method: zip.Deflate})
		must(t, err)
		_, _ = part.Write(m.data)
	}
	must(t, w.Close())
	return file.Bytes()
}

func (b *bundle) verify(file []byte) error {
	_, err := Verify(context.Background(), bytes.NewReader(file), int64(len(file)), b.key.Public())
	return err
}

// edits are the ways to alter one file.
var edits = map[string]func(data []byte) []byte{
	"change the first byte": func(data []byte) []byte {
		data[0] ^= 1
		return data
	},
	"change the middle": func(data []byte) []byte {
		data[len(data)/2] ^= 1
		return data
	},
	"change near the end": func(data []byte) []byte {
		data[len(data)-3] ^= 1
		return data
	},
	"drop the end":   func(data []byte) []byte { return data[:len(data)-1] },
	"add a line end": func(data []byte) []byte { return append(data, '\n') },
	"drop a line":    editLines(func(lines [][]byte) [][]byte { return lines[1:] }),
	"repeat a line":  editLines(func(lines [][]byte) [][]byte { return append(lines, lines[max(len(lines)-2, 0)]) }),
	"swap two lines": editLines(func(lines [][]byte) [][]byte {
		slices.Reverse(lines[:min(2, len(lines))])
		return lines
	}),
}

func editLines(edit func([][]byte) [][]byte) func([]byte) []byte {
	return func(data []byte) []byte { return bytes.Join(edit(bytes.SplitAfter(data, []byte("\n"))), nil) }
}

func TestAnyChangeToABundleFails(t *testing.T) {
	t.Parallel()
	b := incidentBundle(t)
	must(t, b.verify(zipOf(t, b.members())))
	altered := map[string][]byte{
		"a file is added": zipOf(t, append(b.members(), member{"notes.txt", nil})),
		"bytes go before": append([]byte("MZ"), b.zip...),
		"bytes go after":  append(bytes.Clone(b.zip), 0),
		"it is cut short": b.zip[:len(b.zip)-1],
	}
	for i, m := range b.members() {
		altered["drop "+m.name] = zipOf(t, slices.Delete(b.members(), i, i+1))
		altered["repeat "+m.name] = zipOf(t, slices.Insert(b.members(), i, m))
		if swapped := b.members(); i > 0 {
			slices.Reverse(swapped[i-1 : i+1])
			altered["move "+m.name] = zipOf(t, swapped)
		}
		for name, edit := range edits {
			members := b.members()
			members[i].data = edit(members[i].data)
			if !bytes.Equal(members[i].data, m.data) {
				altered[name+" of "+m.name] = zipOf(t, members)
			}
		}
	}
	for name, file := range altered {
		if b.verify(file) == nil {
			t.Errorf("it verifies after this: %s", name)
		}
	}
	b.key, _ = notary.ParseKey(notary.NewSecret())
	if err := b.verify(b.zip); err == nil || !strings.Contains(err.Error(), "signed by another key") {
		t.Errorf("with a wrong key: %v", err)
	}
}

// resigned is what an exporter that holds the key could make of a bundle.
func (b *bundle) resigned(name string, edit func([]byte) []byte, amend func(*Manifest)) []byte {
	var (
		file bytes.Buffer
		m    Manifest
	)
	must(b.t, json.Unmarshal(b.file(manifestFile), &m))
	out := newBundleWriter(&file, m.Created)
	members := b.members()
	for _, each := range members[:len(members)-2] {
		if each.name == name {
			each.data = edit(each.data)
		}
		_, _ = out.create(each.name).Write(each.data)
	}
	m.Files = nil
	if amend != nil {
		amend(&m)
	}
	must(b.t, out.finish(&m, b.key))
	return file.Bytes()
}

func TestASignatureDoesNotExcuseWhatDoesNotFollow(t *testing.T) {
	t.Parallel()
	b := incidentBundle(t)
	must(t, b.verify(b.resigned("", nil, nil)))
	replace := func(old, with string) func([]byte) []byte {
		return func(data []byte) []byte { return bytes.Replace(data, []byte(old), []byte(with), 1) }
	}
	cases := map[string][]byte{
		"line 1: its entry does not follow": b.resigned(recordsFile, replace(`"who":"bob"`, `"who":"eve"`), nil),
		"line 1: its proof does not hold": b.resigned(recordsFile,
			replace(`"path":[`, `"path":["`+strings.Repeat("A", 43)+`=",`), nil),
		"line 2: it is out of order":  b.resigned(recordsFile, edits["swap two lines"], nil),
		"fewer records":               b.resigned(recordsFile, edits["drop a line"], nil),
		"its signature does not hold": b.resigned(checkpointsFile, replace("fire-1", "fire-2"), nil),
		"outside the warrant's window": b.resigned("", nil, func(m *Manifest) {
			m.Warrant.To = m.Warrant.From + 1
		}),
		"which the warrant does not cover": b.resigned("", nil, func(m *Manifest) { m.Warrant.Content = false }),
		"use a newer talkstick":            b.resigned("", nil, func(m *Manifest) { m.Format++ }),
	}
	for _, f := range b.Files[2:] {
		cases[f.Name+" does not follow"] = b.resigned(f.Name, edits["change the middle"], nil)
	}
	for want, file := range cases {
		if err := b.verify(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestAnUntrustedBundleIsBounded(t *testing.T) {
	t.Parallel()
	b := incidentBundle(t)
	for want, manifest := range map[string][]byte{
		"nested more than": bytes.Repeat([]byte("["), 1<<20), "is over": make([]byte, maxManifest+1),
		"is of no key": []byte(`{"endorsements": ["x"]}`),
	} {
		if err := b.verify(zipOf(t, []member{{manifestFile, manifest}, {signatureFile, nil}})); err == nil ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

// FuzzBundle alters one member and signs again, since nothing but the signature's own check sees an unsigned change.
func FuzzBundle(f *testing.F) {
	b := incidentBundle(f)
	members := b.members()
	for i, m := range members {
		f.Add(uint8(i), uint16(len(m.data)/3), []byte("0"), uint8(1))
	}
	f.Add(uint8(len(members)), uint16(40), []byte{1}, uint8(1))
	f.Fuzz(func(t *testing.T, which uint8, at uint16, put []byte, drop uint8) {
		b := &bundle{b.Manifest, t, b.zip, b.key}
		edit := func(data []byte) []byte {
			from := int(at) % len(data)
			return slices.Concat(data[:from], put, data[min(from+int(drop), len(data)):])
		}
		i := int(which) % (len(members) + 1)
		if i == len(members) { // the container, whose own fields may change without harm
			file := edit(b.zip)
			sameData := func(a, b member) bool { return bytes.Equal(a.data, b.data) }
			if b.verify(file) == nil && !slices.EqualFunc((&bundle{t: t, zip: file}).members(), members, sameData) {
				t.Fatal("it verifies with other contents")
			}
			return
		}
		altered := slices.Clone(members)
		altered[i].data = edit(altered[i].data)
		unchanged := bytes.Equal(altered[i].data, members[i].data)
		if err := b.verify(zipOf(t, altered)); (err == nil) != unchanged {
			t.Fatalf("%s is unchanged: %v, and verifying gives: %v", members[i].name, unchanged, err)
		}
		if err := b.verify(b.resigned(members[i].name, edit, nil)); err == nil &&
			!unchanged && i >= 2 && i < len(members)-2 {
			t.Fatalf("%s no longer follows from the records, and verifies", members[i].name)
		}
	})
}

func TestAJournalThatWasAlteredExportsNothing(t *testing.T) {
	t.Parallel()
	r, other := newRig(t), newRig(t)
	r.incident()
	other.now++
	other.incident()
	x := r.exporter()
	x.Sources[0].Store = swapped{r.store, other.store}
	if _, err := x.Export(t.Context(), warrantFor("sip:bob@example.com", false), io.Discard); err == nil ||
		!strings.Contains(err.Error(), "session/fire-1, entry 1 is not what was signed") {
		t.Errorf("got %v", err)
	}
}

// swapped has the sessions of another journal under its own checkpoints.
type swapped struct {
	journal.Store
	other journal.Source
}

func (s swapped) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if stream.IsSession() {
		return s.other.Segments(stream, from, visit)
	}
	return s.Store.Segments(stream, from, visit)
}

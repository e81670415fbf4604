package roster

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

var columns = []string{"id", "uri", "nick", "groups", "password"}

const plain = "id,uri,nick\nzoe,sip:zoe@example.com,\"Müller, Zoé\"\n"

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	out, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestEverySpellingGivesTheSameRow(t *testing.T) {
	for name, file := range map[string]string{
		"plain":        plain,
		"BOM and CRLF": "\uFEFF" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":           strings.ReplaceAll(plain, "\n", "\r"),
		"UTF-16":       encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), plain),
		"bare UTF-16":  encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), plain),
		"windows-1252": encoded(t, charmap.Windows1252, plain),
		"wrapped":      strings.Replace(plain, ", ", ",\u00a0\n", 1),
		"decomposed":   strings.Replace(plain, "é", "e\u0301", 1),
		"title":        "sep=;\nA \"B\" crew;;\n;;\nID;SIP URI;Name\n\n;;\nzoe;SIP:zoe@example.com;Müller, Zoé\n;;",
		"tabs":         "Nick\tRank\t User \tURI\t\nMüller, Zoé\u00a0\t\t\"=\"\"zoe\"\"\"\tzoe@example.com\t\n",
	} {
		r, err := Read([]byte(file), "", columns)
		const want = "map[id:zoe nick:Müller, Zoé uri:sip:zoe@example.com]"
		if err != nil || len(r.Rows) != 1 || fmt.Sprint(r.Rows[0].Cells) != want {
			t.Errorf("%s gives %+v, %v", name, r, err)
		}
	}
}

func TestWhatIsNotClearIsRefusedWithItsLine(t *testing.T) {
	cyrillic := encoded(t, charmap.Windows1251, "id,nick\n\nvera,Вера\n")
	for file, want := range map[string]string{
		cyrillic:                             "line 3: its encoding",
		encoded(t, charmap.Macintosh, plain): "line 2: its encoding",
		"PK\x03\x04":                         "save it as CSV",
		"vera,sip:vera@example.com":          "no row is a heading",
		"Crew\nid,nick\n":                    "nobody is listed",
		"id,name,nick\na,b,c":                "line 1: two columns",
		"Crew\nid,nick\n\nzoe,Müller, Zoé":   "line 4: it has more cells",
		"id,nick\nzoe,\"Zoé\npat,Pat":        "line 2: ",
		"id,nick\n,Zoé":                      "line 2: it has neither",
	} {
		if _, err := Read([]byte(file), "", columns); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", file, err, want)
		}
	}
	r, err := Read([]byte(cyrillic), "CP1251", columns)
	if err != nil || r.Rows[0].Cells["nick"] != "Вера" || r.Rows[0].Line != 3 {
		t.Errorf("with its encoding named, it gives %+v, %v", r, err)
	}
}

func TestWhatIsAssumedOrLeftOutIsNoted(t *testing.T) {
	r, err := Read([]byte("id,pasword,nick\nzoe,x,Zo\xe9"), "", columns)
	if err != nil {
		t.Fatal(err)
	}
	notes := strings.Join(r.Notes, " ")
	if !strings.Contains(notes, "windows-1252") || !strings.Contains(notes, "Did you mean password?") {
		t.Errorf("the notes are %q", notes)
	}
}

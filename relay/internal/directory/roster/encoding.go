package roster

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// decode returns the file as composed UTF-8 with plain line ends.
func (r *Roster) decode(file []byte, name string) (string, error) {
	if bytes.HasPrefix(file, []byte("PK\x03\x04")) || bytes.HasPrefix(file, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is a spreadsheet's own file; save it as CSV")
	}
	chosen, err := r.encodingOf(file, name)
	if err != nil {
		return "", err
	}
	decoded, err := chosen.NewDecoder().Bytes(file)
	if err != nil {
		return "", err
	}
	// Ctrl-Z ends a file from DOS.
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\uFEFF", "", "\x1a", "").Replace(string(decoded))
	if bad := strings.IndexAny(text, "\x00\uFFFD"); bad >= 0 {
		return "", fmt.Errorf("line %d: its encoding is not clear; save the file as CSV UTF-8, "+
			"or give the encoding, such as windows-1250 or macintosh", 1+strings.Count(text[:bad], "\n"))
	}
	return norm.NFC.String(text), nil
}

// encodingOf goes by a byte-order mark, then by the name that is given, and then by the bytes.
func (r *Roster) encodingOf(file []byte, name string) (encoding.Encoding, error) {
	begins := func(mark string) bool { return bytes.HasPrefix(file, []byte(mark)) }
	switch {
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case begins("\xff\xfe"), begins("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case begins("\xef\xbb\xbf"):
		return unicode.UTF8, nil
	case name != "":
		named, err := htmlindex.Get(name)
		if err != nil {
			return nil, fmt.Errorf("%.40q is not an encoding such as windows-1250, macintosh or shift_jis", name)
		}
		return named, nil
	case len(file) > 1 && file[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	case len(file) > 1 && file[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case !utf8.Valid(file) && looksWestern(file):
		r.Notes = append(r.Notes, "The file is not UTF-8, and is read as windows-1252. "+
			"If a name looks wrong, give its encoding.")
		return charmap.Windows1252, nil
	}
	return unicode.UTF8, nil
}

// notWestern matches what names in a western language lack: a sign other than punctuation, three accented letters
// in a row, or such a capital after a small letter. Other code pages give those when read as windows-1252.
var notWestern = regexp.MustCompile(`[^\x00-\x7f\x{a0}À-ÖØ-öø-ÿ’–—]|[À-ÿ]{3}|[a-z][À-Þ]|[a-z][–—][a-z]`)

func looksWestern(file []byte) bool {
	text, err := charmap.Windows1252.NewDecoder().Bytes(file)
	return err == nil && !notWestern.Match(text)
}

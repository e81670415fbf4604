// Package roster reads a list of people from a CSV file, however a spreadsheet has saved it.
//
// It finds the encoding, the separator and the heading by itself. What it has had to assume it says in a note,
// and what it cannot tell is an error that names the line. It knows nothing of who exists. Start with Read.
package roster

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/talkstick/talkstick/projector"
)

// The limits of a roster.
const (
	MaxSize = 4 << 20
	MaxRows = 10_000
	// maxTitle is how many lines may stand above the heading.
	maxTitle = 50
)

// Roster is a file that has been read.
type Roster struct {
	Rows  []Row
	Notes []string
}

// Row is one person.
type Row struct {
	Line  int
	Cells map[string]string // by column; an empty cell is left out
}

// aliases are other headings that people give a column, as squeezed returns them.
var aliases = map[string]string{
	"user": "id", "userid": "id",
	"sip": "uri", "sipuri": "uri", "sipaddress": "uri",
	"name": "nick", "nickname": "nick", "displayname": "nick",
	"role": "roles", "group": "groups", "sippassword": "password",
}

// Read takes the columns that are known, of which the heading must have id or uri. The encoding may be empty.
func Read(file []byte, encoding string, columns []string) (*Roster, error) {
	r := new(Roster)
	text, err := r.decode(file, encoding)
	if err != nil {
		return nil, err
	}
	lines := strings.SplitAfterN(text, "\n", maxTitle+1)
	for i, line := range lines[:min(len(lines), maxTitle)] {
		if h := parseHeading(line, columns); h.known > 0 {
			return r, r.readRows(strings.Join(lines[i+1:], ""), i+1, h, columns)
		}
	}
	return nil, errors.New("no row is a heading with the column id or uri; " +
		"begin with one such as id,uri,nick,roles,groups")
}

// heading is the row that names the columns.
type heading struct {
	separator rune
	written   []string
	columns   []string // "" for one that is not known
	known     int
}

// parseHeading tries each separator. If the line is no heading, none of its columns are known.
func parseHeading(line string, columns []string) (best heading) {
	for _, separator := range ",;\t|" {
		h := heading{separator: separator}
		h.written, _ = newReader(line, separator).Read() // what cannot be parsed is no heading
		for _, cell := range h.written {
			column := columnOf(cell, columns)
			h.columns = append(h.columns, column)
			if column != "" {
				h.known++
			}
		}
		namesPeople := slices.Contains(h.columns, "id") || slices.Contains(h.columns, "uri")
		if namesPeople && h.known > best.known {
			best = h
		}
	}
	return best
}

func columnOf(cell string, columns []string) string {
	name := squeezed(cell)
	if i := slices.IndexFunc(columns, func(column string) bool { return squeezed(column) == name }); i >= 0 {
		return columns[i]
	}
	return aliases[name]
}

// squeezed keeps only a heading's letters and digits, in lower case.
func squeezed(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, text)
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.TrimLeadingSpace = separator != '\t' // it would take empty cells with it
	return reader
}

// readRows reads the text that follows the heading, which is on that line.
func (r *Roster) readRows(text string, headingLine int, h heading, columns []string) error {
	if err := r.checkHeading(h, columns); err != nil {
		return fmt.Errorf("line %d: %w", headingLine, err)
	}
	reader := newReader(text, h.separator)
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("line %d: %w; save the file as CSV again", headingLine+bad.StartLine, bad.Err)
		}
		if err != nil {
			return err
		}
		line, _ := reader.FieldPos(0)
		if err := r.addRow(h, headingLine+line, cells); err != nil {
			return fmt.Errorf("line %d: %w", headingLine+line, err)
		}
	}
	if len(r.Rows) == 0 {
		return fmt.Errorf("nobody is listed under the heading on line %d", headingLine)
	}
	return nil
}

func (r *Roster) checkHeading(h heading, columns []string) error {
	for i, column := range h.columns {
		written := clean(h.written[i])
		switch {
		case column != "" && slices.Index(h.columns, column) < i:
			return fmt.Errorf("two columns give the %s; remove or rename %.80q", column, written)
		case column != "" || written == "":
			continue
		}
		note := fmt.Sprintf("The column %.80q is not used.", written)
		if near := projector.Nearest(written, columns); len(near) > 0 {
			note += " Did you mean " + near[0] + "?"
		}
		r.Notes = append(r.Notes, note)
	}
	return nil
}

func (r *Roster) addRow(h heading, line int, cells []string) error {
	if slices.Equal(cells, h.written) { // two sheets, one pasted under the other
		return nil
	}
	row := Row{Line: line, Cells: map[string]string{}}
	for i, cell := range cells {
		cell = clean(cell)
		switch {
		case cell == "":
		case i >= len(h.columns):
			return fmt.Errorf("it has more cells than the heading; put a cell that holds %q in quotes", h.separator)
		case h.columns[i] == "uri":
			row.Cells["uri"] = asURI(cell)
		case h.columns[i] == "nick": // a cell may be wrapped, or pasted from a page
			row.Cells["nick"] = strings.Join(strings.Fields(cell), " ")
		case h.columns[i] != "":
			row.Cells[h.columns[i]] = cell
		}
	}
	switch {
	case len(row.Cells) == 0:
		return nil
	case row.Cells["id"] == "" && row.Cells["uri"] == "":
		return errors.New("it has neither an id nor a uri")
	case len(r.Rows) == MaxRows:
		return fmt.Errorf("a roster has %d rows at most; import it in parts", MaxRows)
	}
	r.Rows = append(r.Rows, row)
	return nil
}

// clean trims a cell, and undoes the ="..." by which spreadsheets are told to leave a number alone.
func clean(cell string) string {
	cell = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	if len(cell) > 2 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) {
		return cell[2 : len(cell)-1]
	}
	return cell
}

var globalNumber = regexp.MustCompile(`^\+[0-9][0-9 ().-]*$`)

// asURI puts a scheme in lower case, and supplies one where it is plain which.
func asURI(cell string) string {
	scheme, rest, _ := strings.Cut(cell, ":")
	switch lower := strings.ToLower(scheme); {
	case lower == "sip" || lower == "sips":
		return lower + ":" + rest
	case lower == "tel":
		return "tel:" + strings.ReplaceAll(rest, " ", "")
	case globalNumber.MatchString(cell):
		return "tel:" + strings.ReplaceAll(cell, " ", "")
	case strings.Contains(scheme, "@"):
		return "sip:" + cell
	}
	return cell
}

// List splits a cell that holds several roles or groups.
func List(cell string) []string {
	return strings.FieldsFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|/", r) })
}

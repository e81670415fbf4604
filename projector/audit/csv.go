package audit

import (
	"io"
	"strconv"
	"strings"
)

// writeCSV writes a row for each record. The byte-order mark is how a spreadsheet knows UTF-8.
func writeCSV(v *evidence, w io.Writer) error {
	_, _ = io.WriteString(w,
		"\uFEFFrecord,time,shard,session,entry,floor,participant,uri,kind,description,cause,content_bytes\r\n")
	var row []byte
	return v.walk(visitor{item: func(c *call, it *item) error {
		who, floor := it.who()
		kind, what, cause := v.describe(it)
		row = strconv.AppendUint(row[:0], it.number, 10)
		row = append(row, ',')
		row = append(row, it.At.String()...)
		row = appendCell(row, c.Shard)
		row = appendCell(row, c.ID)
		row = append(row, ',')
		row = strconv.AppendUint(row, it.Seq, 10)
		for _, text := range [...]string{floor, who, c.uriOf(who), kind, what, cause} {
			row = appendCell(row, text)
		}
		row = append(row, ',')
		row = strconv.AppendInt(row, int64(len(it.body)), 10)
		row = append(row, "\r\n"...)
		_, err := w.Write(row)
		return err
	}})
}

// appendCell quotes text, and puts an apostrophe where a spreadsheet would see a formula begin. A
// spreadsheet that splits on semicolons ignores these quotes, so a formula may also begin after any
// semicolon.
func appendCell(row []byte, text string) []byte {
	row = append(row, ',')
	if text == "" {
		return row
	}
	row = append(row, '"')
	atStart := true
	for _, r := range visible(text) {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", r) {
			row = append(row, '\'')
		}
		atStart = r == ';' || atStart && (r == ' ' || r == '"')
		if r == '"' {
			row = append(row, '"')
		}
		row = append(row, string(r)...)
	}
	return append(row, '"')
}

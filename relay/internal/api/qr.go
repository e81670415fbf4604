package api

import (
	"image/color"

	"github.com/boombuler/barcode/qr"
)

// qrRows returns a link's QR code without its margin: a text for each row, with 1 for a dark module and 0 for a light.
// A link that is too long for a code has none.
func qrRows(link string) []string {
	code, err := qr.Encode(link, qr.L, qr.Unicode) // a screen has no scratches, and the lowest level is the smallest
	if err != nil {
		return nil
	}
	size := code.Bounds().Dx()
	rows := make([]string, size)
	for y := range size {
		row := make([]byte, size)
		for x := range size {
			row[x] = '0'
			if code.At(x, y) == color.Black {
				row[x] = '1'
			}
		}
		rows[y] = string(row)
	}
	return rows
}

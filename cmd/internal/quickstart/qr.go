package quickstart

import (
	"fmt"
	"strings"
)

// quietZone is the light margin that a scanner needs, in modules.
const quietZone = 4

// The palette's black and white, which themes leave alone, unlike its first sixteen colours.
const (
	black = 16
	white = 231
)

// drawQR draws two rows of modules to a line. With colour the code is dark on light whatever the terminal's theme.
// Without, the light modules are the ink, as suits a dark terminal.
func drawQR(rows []string, colour bool) string {
	isLight := func(x, y int) bool { return min(x, y) < 0 || max(x, y) >= len(rows) || rows[y][x] == '0' }
	var text strings.Builder
	for y := -quietZone; y < len(rows)+quietZone; y += 2 {
		for x := -quietZone; x < len(rows)+quietZone; x++ {
			if colour {
				text.WriteString(colouredCell(isLight(x, y), isLight(x, y+1)))
			} else {
				text.WriteString(plainCell(isLight(x, y), isLight(x, y+1)))
			}
		}
		if colour {
			text.WriteString("\x1b[0m")
		}
		text.WriteString("\n")
	}
	return text.String()
}

// colouredCell leaves all that it can to the background, which has no gaps between lines as a font's blocks may.
func colouredCell(upperIsLight, lowerIsLight bool) string {
	shade := map[bool]int{false: black, true: white}
	return fmt.Sprintf("\x1b[48;5;%d;38;5;%dm▄", shade[upperIsLight], shade[lowerIsLight])
}

func plainCell(upperIsLight, lowerIsLight bool) string {
	switch {
	case upperIsLight && lowerIsLight:
		return "█"
	case upperIsLight:
		return "▀"
	case lowerIsLight:
		return "▄"
	}
	return " "
}

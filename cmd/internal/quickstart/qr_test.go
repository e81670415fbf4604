package quickstart

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var cellPattern = regexp.MustCompile(`(?:\x1b\[48;5;(\d+);38;5;(\d+)m)?([ ▀▄█])`)

// paintTerminal draws the lines of block characters as a terminal with that theme would, on a margin of its own.
func paintTerminal(text string, ink, paper color.Color) image.Image {
	const half = 5 // a cell is this wide, and twice as high
	palette := map[string]color.Color{"16": color.Black, "231": color.White}
	lines := strings.Split(text, "\n")
	screen := image.NewGray(image.Rect(0, 0, 80*half, 2*half*len(lines)))
	draw.Draw(screen, screen.Bounds(), image.NewUniform(paper), image.Point{}, draw.Src)
	for row, line := range lines {
		for column, cell := range cellPattern.FindAllStringSubmatch(line, -1) {
			shades := map[bool]color.Color{false: paper, true: ink}
			if cell[1] != "" {
				shades = map[bool]color.Color{false: palette[cell[1]], true: palette[cell[2]]}
			}
			for i, inked := range []string{"▀█", "▄█"} {
				area := image.Rect(0, 0, half, half).Add(image.Pt((column+1)*half, (2*row+i)*half))
				shade := shades[strings.Contains(inked, cell[3])]
				draw.Draw(screen, area, image.NewUniform(shade), image.Point{}, draw.Src)
			}
		}
	}
	return screen
}

// It is not parallel, since a child that is starting would hold the ports of a relay that another test restarts.
func TestTheCodesScanOnDarkAndLightTerminals(t *testing.T) {
	if _, err := exec.LookPath("zbarimg"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("zbarimg is not installed")
	}
	dark := color.Gray{Y: 30}
	light := color.Gray{Y: 235}
	for name, terminal := range map[string]struct {
		colour     bool
		ink, paper color.Color
	}{"dark": {true, light, dark}, "light": {true, dark, light}, "dark, without colour": {false, light, dark}} {
		c := testConfig(t)
		c.Colour = terminal.colour
		printed, stop := start(t, c)
		stop()
		var picture bytes.Buffer
		must(t, png.Encode(&picture, paintTerminal(printed, terminal.ink, terminal.paper)))
		path := filepath.Join(t.TempDir(), "terminal.png")
		must(t, os.WriteFile(path, picture.Bytes(), 0o600))
		scanned, err := exec.Command("zbarimg", "--quiet", "--raw", path).Output()
		must(t, err)
		for _, link := range linksIn(t, printed, 3)[:2] {
			if !strings.Contains(string(scanned), fmt.Sprintln(link)) {
				t.Errorf("on a %s terminal, %s is not among %s", name, link, scanned)
			}
		}
	}
}

// Package transcript runs the reducers' tests, which are text files that read like the calls
// they describe. Only tests import it.
//
//	== 6.4.4.3.5 A release ends the burst
//	# A heading starts a call with a fresh machine. Lines with no rule
//	# under them set the scene, and what follows from them is not compared.
//	alice request
//
//	alice release
//	----
//	idle -> alice
//
// A blank line ends a block. The flag -rewrite replaces the expected lines by the actual ones.
package transcript

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "replace the transcripts' expected lines by the actual ones")

const (
	rule    = "----"
	heading = "== "
)

// Step applies one input line and returns the lines that follow from it.
// An argument of the line that it does not read fails the test.
type Step func(in *Line) []string

// Run plays every file that matches pattern. Each call is a subtest with a Step of its own.
func Run(t *testing.T, pattern string, start func(t *testing.T) Step) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no transcript matches %s", pattern)
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
		t.Run(name, func(t *testing.T) { runFile(t, path, start) })
	}
}

func runFile(t *testing.T, path string, start func(t *testing.T) Step) {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(string(text), "\n")
	calls, err := parse(lines)
	if err != nil {
		t.Fatalf("%s:%v", path, err)
	}
	for _, c := range calls {
		t.Run(c.name, func(t *testing.T) {
			if err := c.play(start(t), *rewrite); err != nil {
				t.Errorf("%s:%v", path, err)
			}
		})
	}
	if *rewrite {
		if err := os.WriteFile(path, []byte(strings.Join(rewritten(lines, calls), "\n")), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// A call is what stands under one heading.
type call struct {
	name   string
	line   int
	blocks []*block
}

type block struct {
	inputs   []input
	ruleLine int // 0 if the block only sets the scene
	endLine  int // the last expected line in the file
	want     []string
}

type input struct {
	line int
	text string
}

func parse(lines []string) ([]*call, error) {
	calls := []*call{{name: "call", line: 1}}
	var open *block
	for i, text := range lines {
		text := strings.TrimSpace(text)
		line := i + 1
		c := calls[len(calls)-1]
		switch {
		case text == "":
			open = nil
		case strings.HasPrefix(text, heading):
			calls = append(calls, &call{name: text[len(heading):], line: line})
			open = nil
		case open != nil && open.ruleLine != 0:
			open.want = append(open.want, text)
			open.endLine = line
		case strings.HasPrefix(text, "#"):
		case text == rule && open == nil:
			return nil, fmt.Errorf("%d: no input stands above this rule", line)
		case text == rule:
			open.ruleLine = line
			open.endLine = line
		default:
			if open == nil {
				open = &block{}
				c.blocks = append(c.blocks, open)
			}
			open.inputs = append(open.inputs, input{line, text})
		}
	}
	if len(calls) > 1 && len(calls[0].blocks) == 0 {
		calls = calls[1:]
	}
	for _, c := range calls {
		if !slices.ContainsFunc(c.blocks, func(b *block) bool { return b.ruleLine != 0 }) {
			return nil, fmt.Errorf("%d: this call expects nothing; put %s under an input", c.line, rule)
		}
	}
	return calls, nil
}

// play stops at the first difference, since those after it mostly follow from it.
func (c *call) play(step Step, accept bool) error {
	for _, b := range c.blocks {
		var got []string
		for _, in := range b.inputs {
			line := NewLine(in.text)
			got = append(got, step(line)...)
			if err := line.Err(); err != nil {
				return fmt.Errorf("%d: %s: %w", in.line, in.text, err)
			}
		}
		if accept {
			b.want = got
		}
		if b.ruleLine != 0 && !slices.Equal(got, b.want) {
			return b.difference(got)
		}
	}
	return nil
}

func (b *block) difference(got []string) error {
	last := b.inputs[len(b.inputs)-1]
	return errors.New(strings.Join(slices.Concat(
		[]string{fmt.Sprintf("%d: %s", last.line, last.text), "---- want"}, b.want,
		[]string{"---- got"}, got,
	), "\n"))
}

func rewritten(lines []string, calls []*call) []string {
	var result []string
	copied := 0
	for _, c := range calls {
		for _, b := range c.blocks {
			if b.ruleLine != 0 {
				result = append(append(result, lines[copied:b.ruleLine]...), b.want...)
				copied = b.endLine
			}
		}
	}
	return append(result, lines[copied:]...)
}

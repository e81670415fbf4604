// Package yamlfile reads the YAML files that people write, settings and warrants, however their editor saved them.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/talkstick/talkstick/controller"
)

// Decode fills a struct by its JSON names. Keys may have any letter case; an unknown one is an
// error. Text is taken as written, even where it looks like a number. Errors give the line and the cause.
func Decode(file []byte, into any) error {
	body, err := parse(file)
	if err != nil || body == nil {
		return err
	}
	if body, err = conform(body, reflect.TypeOf(into)); err != nil {
		return err
	}
	return describe(yaml.NodeToValue(body, into, yaml.Strict(), yaml.UseJSONUnmarshaler()))
}

// Locate puts the line before a *controller.FieldError about a field that the file has. Other errors pass as they are.
func Locate(file []byte, err error) error {
	field, ok := errors.AsType[*controller.FieldError](err)
	if !ok {
		return err
	}
	node, _ := parse(file) // nil for one that does not parse
	line := 0
	for _, step := range strings.FieldsFunc(field.Field, func(r rune) bool { return r == '.' || r == '[' || r == ']' }) {
		var found ast.Node
		switch n := node.(type) {
		case *ast.SequenceNode:
			if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(n.Values) {
				found, line = n.Values[i], lineOf(n.Values[i])
			}
		case *ast.MappingNode:
			for _, pair := range n.Values {
				if strings.EqualFold(pair.Key.GetToken().Value, step) {
					found, line = pair.Value, lineOf(pair.Key)
				}
			}
		}
		node = found
	}
	if line == 0 {
		return err
	}
	return fmt.Errorf("line %d: %w", line, err)
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }

func parse(file []byte) (body ast.Node, err error) {
	text, err := decodeText(file)
	if err != nil {
		return nil, err
	}
	if line, deep := tooDeep(text); deep {
		return nil, fmt.Errorf("line %d: it is nested more than %d deep", line, mostNesting)
	}
	parsed, err := parser.ParseBytes(text, 0)
	if err != nil {
		return nil, describe(err)
	}
	for _, doc := range parsed.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		}
		if body != nil {
			return nil, fmt.Errorf("line %d: a second document begins; the file must hold one", lineOf(doc.Body))
		}
		body = doc.Body
	}
	return body, nil
}

// The parser's memory grows with the square of the depth.
const mostNesting = 32

func tooDeep(text []byte) (line int, deep bool) {
	var brackets, dashes int
	for _, t := range lexer.Tokenize(string(text)) {
		if t.Position.Line != line {
			line, dashes = t.Position.Line, 0
		}
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		case token.SequenceEntryType, token.MappingKeyType:
			dashes++
		}
		if brackets+dashes > mostNesting {
			return line, true
		}
	}
	return 0, false
}

// decodeText returns UTF-8 with plain line ends. It heeds a byte-order mark, and guesses nothing.
func decodeText(file []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), file)
	if err != nil {
		return nil, err
	}
	text = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)))
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d: this is not UTF-8 text; save the file as UTF-8", i+1)
		}
	}
	return text, nil
}

func describe(err error) error {
	if located, ok := errors.AsType[yaml.Error](err); ok && located.GetToken() != nil {
		return fmt.Errorf("line %d: %s", located.GetToken().Position.Line, located.GetMessage())
	}
	return err
}

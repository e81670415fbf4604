// Package yamlfile reads the YAML files that people write, settings and warrants, however their editor saved them.
//
// Start with Decode. conform.go adjusts the parsed document to the type that it is decoded into.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"regexp"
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

// Decode fills a struct by its JSON names. Keys, and values of a named string type, may have any letter
// case; an unknown key is an error. Other text is taken as written, even where it looks like a number.
// Errors give the line and the cause.
func Decode(file []byte, into any) error {
	body, err := parse(file)
	if err != nil || body == nil {
		return err
	}
	if err := checkAliases(body); err != nil {
		return err
	}
	body, err = conform(body, reflect.TypeOf(into))
	if err != nil {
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
	isSeparator := func(r rune) bool { return r == '.' || r == '[' || r == ']' }
	for _, step := range strings.FieldsFunc(field.Field, isSeparator) {
		var found ast.Node
		switch n := node.(type) {
		case *ast.SequenceNode:
			if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(n.Values) {
				found = n.Values[i]
				line = lineOf(n.Values[i])
			}
		case *ast.MappingNode:
			for _, pair := range n.Values {
				if strings.EqualFold(pair.Key.GetToken().Value, step) {
					found = pair.Value
					line = lineOf(pair.Key)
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

// checkAliases finds an alias without an anchor, which the decoder would report without its line. An
// unquoted password that begins with * is such an alias.
func checkAliases(body ast.Node) error {
	anchors := map[string]bool{}
	for _, anchor := range ast.Filter(ast.AnchorType, body) {
		anchors[anchor.(*ast.AnchorNode).Name.GetToken().Value] = true
	}
	for _, alias := range ast.Filter(ast.AliasType, body) {
		if !anchors[alias.(*ast.AliasNode).Value.GetToken().Value] {
			return fmt.Errorf("line %d: * refers to an anchor, and there is none of that name; put text in quotes",
				lineOf(alias))
		}
	}
	return nil
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }

func parse(file []byte) (body ast.Node, err error) {
	text, err := decodeText(file)
	if err != nil {
		return nil, err
	}
	if line, deep := tooDeep(text); deep {
		return nil, fmt.Errorf("line %d: it is nested more than %d deep", line, maxNesting)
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
const maxNesting = 32

func tooDeep(text []byte) (line int, deep bool) {
	var brackets, dashes int
	for _, t := range lexer.Tokenize(string(text)) {
		if t.Position.Line != line {
			line = t.Position.Line
			dashes = 0
		}
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		case token.SequenceEntryType, token.MappingKeyType:
			dashes++
		}
		if brackets+dashes > maxNesting {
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
	return layout.ReplaceAllFunc(text, func(b []byte) []byte {
		return bytes.ReplaceAll(b, []byte("\u00a0"), []byte(" "))
	}), nil
}

// layout is a line up to its value. Text that was pasted from a page or a mail has no-break spaces there.
var layout = regexp.MustCompile(`(?m)^[ \x{a0}-]*(\w+:[ \x{a0}]+)?`)

func describe(err error) error {
	if located, ok := errors.AsType[yaml.Error](err); ok && located.GetToken() != nil {
		cause := located.GetMessage()
		if _, overflow := errors.AsType[*yaml.OverflowError](err); overflow {
			cause = fmt.Sprintf("%.60s is out of range", located.GetToken().Value)
		} else if strings.Contains(cause, "'\t'") || strings.Contains(cause, `'\t'`) {
			cause = "YAML is indented with spaces, not tabs"
		}
		return fmt.Errorf("line %d: %s", located.GetToken().Position.Line, cause)
	}
	return err
}

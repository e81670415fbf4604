// Package yamlfile reads the YAML files that people write, settings and warrants, however their editor saved them.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode fills a struct by its JSON names. Keys may have any letter case; an unknown one is an
// error. Errors give the line and the cause.
func Decode(file []byte, into any) error {
	text, err := decodeText(file)
	if err != nil {
		return err
	}
	parsed, err := parser.ParseBytes(text, 0)
	if err != nil {
		return describe(err)
	}
	var body ast.Node
	for _, doc := range parsed.Docs {
		if doc.Body == nil {
			continue
		}
		if body != nil {
			return fmt.Errorf("line %d: a second document begins; the file must hold one", doc.Body.GetToken().Position.Line)
		}
		body = doc.Body
	}
	if body == nil {
		return nil
	}
	ast.Walk(lowerKeys{}, body)
	return describe(yaml.NodeToValue(body, into, yaml.Strict(), yaml.UseJSONUnmarshaler()))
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

type lowerKeys struct{}

func (v lowerKeys) Visit(node ast.Node) ast.Visitor {
	if pair, ok := node.(*ast.MappingValueNode); ok {
		if key, ok := pair.Key.(*ast.StringNode); ok {
			key.Value = strings.ToLower(key.Value)
		}
	}
	return v
}

func describe(err error) error {
	if located, ok := errors.AsType[yaml.Error](err); ok && located.GetToken() != nil {
		return fmt.Errorf("line %d: %s", located.GetToken().Position.Line, located.GetMessage())
	}
	return err
}

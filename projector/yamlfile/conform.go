package yamlfile

import (
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml/ast"

	"github.com/talkstick/talkstick/projector/internal/fuzzy"
)

var leadingZero = regexp.MustCompile(`^0[0-9]+$`)

// conform reads a document as its writer meant it, knowing the type that it is for. Left to
// itself, YAML makes 271 of the reference 0417, and its errors name Go types.
func conform(node ast.Node, t reflect.Type) (_ ast.Node, err error) {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if own, ok := reflect.New(t).Interface().(json.Unmarshaler); ok {
		return node, checkOwnForm(node, own)
	}
	switch n := node.(type) {
	case *ast.AnchorNode:
		n.Value, err = conform(n.Value, t)
		return n, err
	case *ast.MappingNode:
		if t.Kind() == reflect.Struct {
			return n, conformFields(n, t)
		}
	case *ast.SequenceNode:
		if t.Kind() == reflect.Slice {
			for i := range n.Values {
				n.Values[i], err = conform(n.Values[i], t.Elem())
				if err != nil {
					return nil, err
				}
			}
			return n, nil
		}
	case *ast.StringNode, *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.InfinityNode, *ast.NanNode:
		if conformed := conformScalar(n, t); conformed != nil {
			return conformed, nil
		}
	default:
		return n, nil
	}
	if t.Kind() == reflect.Map || t.Kind() == reflect.Interface {
		return node, nil
	}
	written := node.String()
	if text, ok := node.(*ast.StringNode); ok { // without any quotes of its own
		written = text.Value
	}
	return nil, fmt.Errorf("line %d: %s is needed here, not %.60q", lineOf(node), describeType(t), written)
}

// checkOwnForm tries a value that decodes itself, whose error would come without its line.
func checkOwnForm(node ast.Node, into json.Unmarshaler) error {
	scalar, ok := node.(ast.ScalarNode)
	if _, alias := node.(*ast.AliasNode); !ok || alias {
		return nil
	}
	if encoded, _ := json.Marshal(scalar.GetValue()); into.UnmarshalJSON(encoded) == nil {
		return nil
	}
	return fmt.Errorf("line %d: %s is needed here, not %.60q",
		lineOf(node), describeType(reflect.TypeOf(into).Elem()), node.GetToken().Value)
}

func conformFields(n *ast.MappingNode, t reflect.Type) (err error) {
	seen := map[string]bool{}
	for _, pair := range n.Values {
		key, ok := pair.Key.(*ast.StringNode)
		if !ok {
			continue
		}
		key.Value = strings.ToLower(key.Value)
		if seen[key.Value] {
			return fmt.Errorf("line %d: %.60q is given twice", lineOf(key), key.Value)
		}
		seen[key.Value] = true
		if known := keysOf(t); !slices.Contains(known, key.Value) {
			return fmt.Errorf("line %d: unknown field %.60q%s", lineOf(key), key.Value, fuzzy.Hint(key.Value, known))
		}
		for _, field := range reflect.VisibleFields(t) {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != key.Value {
				continue
			}
			pair.Value, err = conform(pair.Value, field.Type)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// keysOf lists the keys that the decoder takes for a struct.
func keysOf(t reflect.Type) (keys []string) {
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(cmp.Or(field.Tag.Get("yaml"), field.Tag.Get("json")), ",")
		if field.IsExported() && name != "-" && (name != "" || !field.Anonymous) {
			keys = append(keys, cmp.Or(name, strings.ToLower(field.Name)))
		}
	}
	return keys
}

// conformScalar returns nil for a value that does not suit the type.
func conformScalar(node ast.Node, t reflect.Type) ast.Node {
	written := node.GetToken().Value
	zero := reflect.Zero(t)
	_, isText := node.(*ast.StringNode)
	switch word := strings.ToLower(written); {
	case t.Kind() == reflect.String && isText && t.PkgPath() != "": // a type of its own is one of a set of words
		node.(*ast.StringNode).Value = strings.TrimSpace(word)
		return node
	case t.Kind() == reflect.String && isText:
		return node
	case t.Kind() == reflect.String:
		return ast.String(node.GetToken())
	case t.Kind() == reflect.Bool && (word == "true" || word == "yes" || word == "false" || word == "no"):
		return &ast.BoolNode{
			BaseNode: new(ast.BaseNode),
			Token:    node.GetToken(),
			Value:    word == "true" || word == "yes",
		}
	case zero.CanInt() || zero.CanUint():
		n, err := strconv.ParseInt(written, 10, 64)
		if number, ok := node.(*ast.IntegerNode); ok && !leadingZero.MatchString(written) {
			return number
		} else if err == nil {
			return &ast.IntegerNode{BaseNode: new(ast.BaseNode), Token: node.GetToken(), Value: n}
		}
	}
	return nil
}

func describeType(t reflect.Type) string {
	switch zero := reflect.Zero(t); {
	case t.Name() == "Duration":
		return "a duration such as 300ms or 10s"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Struct:
		return "a set of keys and values"
	case t.Kind() == reflect.Slice:
		return "a list"
	case zero.CanInt() || zero.CanUint():
		return "a whole number"
	}
	return "text"
}

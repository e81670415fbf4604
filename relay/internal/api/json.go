package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
)

const (
	maxBody     = 64 << 10
	bodyTimeout = 10 * time.Second
)

func reply(w http.ResponseWriter, status int, value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	extendDeadline(w)
	_, _ = w.Write(append(body, '\n')) // the caller has gone, and nobody is left to tell
	return nil
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) { return readUpTo(w, r, maxBody) }

func readUpTo(w http.ResponseWriter, r *http.Request, most int64) ([]byte, error) {
	// The server has no read timeout of its own, since that would also end event streams.
	connection := http.NewResponseController(w)
	_ = connection.SetReadDeadline(time.Now().Add(bodyTimeout))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, most))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, statusErrorf(http.StatusRequestEntityTooLarge, "the body is over %d bytes", most)
	}
	if err != nil {
		return nil, statusErrorf(http.StatusBadRequest, "the body did not arrive: %v", err)
	}
	_ = connection.SetReadDeadline(time.Time{})
	return body, nil
}

// readJSON decodes the body over what into holds already. An empty body is an empty object.
func readJSON(w http.ResponseWriter, r *http.Request, into any) error {
	body, err := readBody(w, r)
	if err != nil {
		return err
	}
	return decodeJSON(body, into)
}

func decodeJSON(body []byte, into any) error {
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF")))
	if len(body) == 0 {
		return nil
	}
	if !utf8.Valid(body) { // the decoder would quietly change the text
		return statusErrorf(http.StatusBadRequest, "the body is not UTF-8")
	}
	if body[0] != '{' {
		return statusErrorf(http.StatusBadRequest, "the body must be a JSON object")
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return describeJSONError(err, body, into)
	}
	if end := decoder.InputOffset(); end < int64(len(body)) {
		return statusErrorf(http.StatusBadRequest, "the body goes on after its JSON object, at byte %d", end)
	}
	return nil
}

func describeJSONError(err error, body []byte, into any) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		// The path also names embedded Go structs, which the caller never wrote.
		isGoName := func(name string) bool { return strings.ContainsFunc(name, unicode.IsUpper) }
		path := slices.DeleteFunc(strings.Split(mismatch.Field, "."), isGoName)
		problem := "must be " + describeType(mismatch.Type) + ", not " + mismatch.Value
		return &controller.FieldError{Field: strings.Join(path, "."), Problem: problem}
	}
	if name, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
		return statusErrorf(http.StatusBadRequest, "unknown field %s%s", name, hintFor(name, body, into))
	}
	return statusErrorf(http.StatusBadRequest, "the body is not valid JSON: %v", err)
}

// hintFor names the keys that come near an unknown one, which the decoder gives in quotes and without its place.
func hintFor(quoted string, body []byte, into any) string {
	var value any
	_ = json.Unmarshal(body, &value) // the hint is only a courtesy
	name, _ := strconv.Unquote(quoted)
	return projector.Hint(name, keysBeside(name, value, reflect.TypeOf(into)))
}

// keysBeside returns the known keys of the object that has an unknown one.
func keysBeside(unknown string, value any, t reflect.Type) (keys []string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	list, _ := value.([]any)
	for _, element := range list {
		if inner := keysBeside(unknown, element, t); inner != nil {
			return inner
		}
	}
	object, isObject := value.(map[string]any)
	if !isObject || t.Kind() != reflect.Struct {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if key == "" || key == "-" {
			continue
		}
		if inner := keysBeside(unknown, object[key], field.Type); inner != nil {
			return inner
		}
		keys = append(keys, key)
	}
	if _, isHere := object[unknown]; !isHere || slices.Contains(keys, unknown) {
		return nil
	}
	return keys
}

func describeType(t reflect.Type) string {
	switch t {
	case reflect.TypeFor[controller.Duration]():
		return `a duration such as "300ms" or "10s"`
	case reflect.TypeFor[controller.Time]():
		return "an RFC 3339 time with its zone"
	}
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "a list"
	case reflect.Struct:
		return "an object"
	}
	return "a whole number within its range"
}

func noContent(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

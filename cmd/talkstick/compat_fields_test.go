package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/talkstick/talkstick/cmd/internal/bench"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay"
)

// apiDescription is the part of docs/openapi.yaml that names things.
type apiDescription struct {
	Paths map[string]map[string]struct {
		Security   []map[string]any
		Parameters []apiParameter
	}
	Components struct {
		Parameters map[string]apiParameter
		Schemas    map[string]struct {
			Properties map[string]struct{ Type string }
		}
	}
}

type apiParameter struct {
	Ref      string `json:"$ref"`
	Name, In string
}

func readAPIDescription(t *testing.T) (description apiDescription) {
	t.Helper()
	file, err := os.ReadFile("../../docs/openapi.yaml")
	must(t, err)
	file, err = yaml.YAMLToJSON(file)
	must(t, err)
	must(t, json.Unmarshal(file, &description))
	return description
}

// The API's own tests hold the OpenAPI file to the handlers' query parameters and to the Go types of
// the bodies. So a name that leaves the program must leave that file too, and is missed here.
func TestReleasedParametersAndSchemasRemain(t *testing.T) {
	t.Parallel()
	description := readAPIDescription(t)
	var names []string
	for path, operations := range description.Paths {
		for method, operation := range operations {
			for _, p := range operation.Parameters {
				if p.Ref != "" {
					p = description.Components.Parameters[filepath.Base(p.Ref)]
				}
				if p.In == "query" {
					names = append(names, fmt.Sprintf("%s %s?%s", strings.ToUpper(method), path, p.Name))
				}
			}
		}
	}
	for schema, body := range description.Components.Schemas {
		for field, property := range body.Properties {
			names = append(names, strings.TrimSpace(schema+"."+field+" "+property.Type))
		}
	}
	keepsListing(t, "schemas.txt", names)
}

// Some answers have no schema, so their fields are taken from what the program says of a frozen journal.
func TestReleasedAnswersKeepTheirFields(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "data")
	must(t, os.CopyFS(data, os.DirFS("testdata/format1/data")))
	var fields []string
	for _, command := range []string{
		"sessions", "handling", "replay s", "replay live", "why s alice", "why live bob", "what-if s --queuing on",
	} {
		args := append(strings.Fields(command), "--data", data, "--format", "json")
		output := talkstick(t, args...).succeeds(t)
		fields = append(fields, fieldsInJSON(t, args[0]+" ", strings.NewReader(output))...)
	}

	client, release, err := relay.OfflineClient(data)
	must(t, err)
	defer func() { must(t, release()) }()
	for _, path := range []string{
		"/v1/sessions/s/timeline", "/v1/sessions/none", "/v1/warrants", "/v1/holds", "/v1/handling",
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://relay"+path, nil)
		must(t, err)
		response, err := client.Do(request)
		must(t, err)
		fields = append(fields, fieldsInJSON(t, path+" ", response.Body)...)
		response.Body.Close()
	}
	keepsListing(t, "answers.txt", fields)
}

// fieldsInJSON lists the path of every field in a series of JSON values.
func fieldsInJSON(t *testing.T, prefix string, values io.Reader) (fields []string) {
	t.Helper()
	decoder := json.NewDecoder(values)
	for {
		var value any
		err := decoder.Decode(&value)
		if errors.Is(err, io.EOF) {
			return fields
		}
		must(t, err)
		fields = append(fields, fieldsInValue(prefix, value)...)
	}
}

func fieldsInValue(path string, value any) (fields []string) {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			fields = append(fields, path+"."+name)
			fields = append(fields, fieldsInValue(path+"."+name, member)...)
		}
	case []any:
		for _, item := range value {
			fields = append(fields, fieldsInValue(path+"[]", item)...)
		}
	}
	return fields
}

// These types are written as JSON too, with optional fields that no one journal shows all of.
func TestReleasedTypesKeepTheirJSONNames(t *testing.T) {
	t.Parallel()
	var names []string
	for name, value := range map[string]any{
		"event": controller.Event{}, "action": controller.Action{},
		"manifest": audit.Manifest{}, "bench": bench.Report{},
	} {
		names = append(names, fieldsInType(name, reflect.TypeOf(value), nil)...)
	}
	keepsListing(t, "types.txt", names)
}

func fieldsInType(path string, goType reflect.Type, enclosing []reflect.Type) (fields []string) {
	for goType.Kind() == reflect.Pointer || goType.Kind() == reflect.Slice {
		goType = goType.Elem()
	}
	if goType.Kind() != reflect.Struct || slices.Contains(enclosing, goType) {
		return nil
	}
	for _, field := range reflect.VisibleFields(goType) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			fields = append(fields, path+"."+name)
			fields = append(fields, fieldsInType(path+"."+name, field.Type, append(enclosing, goType))...)
		}
	}
	return fields
}

package api

import (
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"maps"
	"net/http/httptest"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/board"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/compliance/delivery"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
)

type (
	openAPI struct {
		Paths      map[string]map[string]operation
		Components struct {
			Schemas    map[string]schema
			Parameters map[string]parameter
		}
	}
	operation struct {
		Security   []map[string]any
		Parameters []parameter
	}
	parameter struct {
		Ref      string `json:"$ref"`
		Name, In string
	}
	schema struct {
		Ref        string `json:"$ref"`
		Type       string
		Items      *schema
		Properties map[string]schema
	}
)

func readOpenAPI(t *testing.T) (spec openAPI) {
	file, err := os.ReadFile("../../../docs/openapi.yaml")
	if err == nil {
		file, err = yaml.YAMLToJSON(file)
	}
	if err == nil {
		err = json.Unmarshal(file, &spec)
	}
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func TestOpenAPIHasEveryRouteWithItsTokenAndParameters(t *testing.T) {
	spec := readOpenAPI(t)
	for _, r := range new(Server).routes() {
		method, path, _ := strings.Cut(strings.TrimSuffix(r.pattern, "{$}"), " ")
		described, found := spec.Paths[path][strings.ToLower(method)]
		delete(spec.Paths[path], strings.ToLower(method))
		if !found {
			t.Errorf("%s is not described", r.pattern)
			continue
		}
		var tokens []string
		for _, scheme := range described.Security {
			tokens = slices.AppendSeq(tokens, maps.Keys(scheme))
		}
		want := map[access]string{
			signedIn: "user", supervisor: "operator supervisor", dispatcher: "operator dispatcher",
			operator: "operator", auditor: "auditor", either: "operator auditor",
		}[r.access]
		if strings.Join(tokens, " ") != want {
			t.Errorf("%s is opened by %q, not %q", r.pattern, want, tokens)
		}
		var names []string
		for _, p := range described.Parameters {
			if p.Ref != "" {
				p = spec.Components.Parameters[lastName(p.Ref)]
			}
			if p.In == "query" {
				names = append(names, p.Name)
			}
		}
		if taken := queryOf(r); taken != nil && !slices.Equal(slices.Sorted(slices.Values(names)), taken) {
			t.Errorf("%s takes %q, not %q", r.pattern, taken, names)
		}
	}
	for path, left := range spec.Paths {
		for method := range left {
			t.Errorf("%s %s is described, and is no route", method, path)
		}
	}
}

// queryOf reads a route's parameters from its refusal of an unknown one. A route that takes
// none gets further, and fails for want of a relay.
func queryOf(r route) (names []string) {
	defer func() { _ = recover() }()
	refusal := fmt.Sprint(r.handle(httptest.NewRecorder(), httptest.NewRequest("", "/?unknown", nil)))
	_, list, _ := strings.Cut(refusal, "which takes")
	return slices.Sorted(slices.Values(regexp.MustCompile(`\w+`).FindAllString(list, -1)))
}

func lastName(ref string) string { return ref[strings.LastIndexByte(ref, '/')+1:] }

// bodies are the Go types behind the schemas that routes name. All that these hold is checked with them.
var bodies = map[string]any{
	"Session": controller.Session{}, "SessionState": controller.View{}, "Page": projector.Page{}, "Health": Health{},
	"Participant": controller.Participant{}, "Change": change{}, "Seated": participantAnswer{},
	"Call": control.Call{}, "Links": controller.Links{}, "Upstream": control.Leg{},
	"Warrant": audit.Warrant{}, "Hold": compliance.Hold{}, "Handling": compliance.Handling{},
	"Keys": compliance.Keys{}, "Report": notary.Report{},
	"Mediation": audit.Mediation{}, "Delivery": delivery.Status{},
	"User": directory.User{}, "ListedUser": directory.ListedUser{}, "Group": directory.Group{},
	"ListedGroup": directory.ListedGroup{}, "Me": meAnswer{}, "Import": directory.Import{},
	"BoardFloor": board.Floor{}, "BoardPeople": board.People{}, "EmergencyCall": emergencyCall{},
	"Approval": compliance.Approval{}, "Registration": control.Registration{},
}

func TestOpenAPISchemasHaveTheFieldsOfTheGoTypes(t *testing.T) {
	spec := readOpenAPI(t)
	var check func(place string, s schema, goType reflect.Type)
	check = func(place string, s schema, goType reflect.Type) {
		if s.Ref != "" {
			s = spec.Components.Schemas[lastName(s.Ref)]
		}
		goType, kind := jsonTypeOf(goType)
		switch {
		case s.Type != kind:
			t.Errorf("%s is %q, not %q", place, kind, s.Type)
		case kind == "array":
			check(place+"[]", *s.Items, goType.Elem())
		case kind == "object":
			fields := fieldsOf(goType)
			got := slices.Sorted(maps.Keys(s.Properties))
			want := slices.Sorted(maps.Keys(fields))
			if !slices.Equal(got, want) {
				t.Errorf("%s has %q, not %q", place, want, got)
				return
			}
			for name, field := range fields {
				check(place+"."+name, s.Properties[name], field.Type)
			}
		}
	}
	for name, body := range bodies {
		check(name, spec.Components.Schemas[name], reflect.TypeOf(body))
	}
}

func jsonTypeOf(t reflect.Type) (_ reflect.Type, kind string) {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch zero := reflect.New(t).Interface(); zero.(type) {
	case *controller.Time, *controller.Duration, *[]byte, encoding.TextMarshaler:
		return t, "string"
	}
	kinds := map[reflect.Kind]string{
		reflect.String: "string", reflect.Bool: "boolean", reflect.Slice: "array", reflect.Struct: "object",
	}
	return t, cmp.Or(kinds[t.Kind()], "integer")
}

func fieldsOf(t reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			fields[name] = field
		}
	}
	return fields
}

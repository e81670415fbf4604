package api

import (
	"encoding/json"
	"net/http"
	"strings"
)

type jsonObject = map[string]json.RawMessage

// readPatch reads the body as a JSON merge patch (RFC 7396), and returns a function that applies it.
// That makes a new value, and so writes to nothing that the old one shares.
func readPatch[T any](w http.ResponseWriter, r *http.Request) (apply func(*T) error, err error) {
	var patch jsonObject
	if err := readJSON(w, r, &patch); err != nil {
		return nil, err
	}
	return func(value *T) error {
		present, err := json.Marshal(value)
		if err != nil {
			return err
		}
		var next T
		if err := decodeJSON(merged(present, patch, maxPatchDepth), &next); err != nil {
			return err
		}
		*value = next
		return nil
	}, nil
}

// maxPatchDepth is more than any type nests. What is deeper is passed on whole, for the decoder to refuse.
const maxPatchDepth = 8

func merged(present json.RawMessage, patch jsonObject, depth int) json.RawMessage {
	var target jsonObject
	if err := json.Unmarshal(present, &target); err != nil || target == nil {
		target = jsonObject{}
	}
	for name, value := range patch {
		name = strings.ToLower(name) // as the decoder takes it
		var nested jsonObject
		if err := json.Unmarshal(value, &nested); err == nil && nested != nil && depth > 0 {
			value = merged(target[name], nested, depth-1)
		}
		target[name] = value // a null leaves the zero value, and a misspelt name is still refused
	}
	result, _ := json.Marshal(target) // each part has been parsed
	return result
}

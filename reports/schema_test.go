package reports

import (
	"encoding/json"
	"flag"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
)

var update = flag.Bool("update", false, "rewrite docs/report.schema.json")

type schema struct {
	Schema      string             `json:"$schema,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Ref         string             `json:"$ref,omitempty"`
	Type        string             `json:"type,omitempty"`
	Format      string             `json:"format,omitempty"`
	Const       int                `json:"const,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Defs        map[string]*schema `json:"$defs,omitempty"`
}

// required are the keys that every report of format 1 has, whichever release wrote it.
var required = map[string]string{
	"Report": "format verdict tool steps", "Tool": "version", "Step": "id clause judges verdict findings capture frames", "Finding": "level want got",
	"Fault": "name step caught", "Load": "offload sent expected received lost duplicates reordered own_drops offered_pps received_pps latency_ms",
	"Distribution": "p50 p99 max",
}

var enums = map[string][]string{
	"Verdict": {"pass", "fail", "inconclusive", "not-applicable"}, "Level": {"error", "warning"}, "Delivery": {"multicast", "loopback"},
}

func (root *schema) of(t reflect.Type) *schema {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		return &schema{Type: "string", Format: "date-time"}
	case kind == reflect.Pointer:
		return root.of(t.Elem())
	case kind == reflect.Slice:
		return &schema{Type: "array", Items: root.of(t.Elem())}
	case kind == reflect.Struct && t.Name() == "":
		return root.object(t)
	case kind == reflect.Struct:
		root.Defs[t.Name()] = root.object(t)
		return &schema{Ref: "#/$defs/" + t.Name()}
	case kind == reflect.String:
		return &schema{Type: "string", Enum: enums[t.Name()]}
	case kind == reflect.Bool:
		return &schema{Type: "boolean"}
	case kind == reflect.Float64:
		return &schema{Type: "number"}
	}
	return &schema{Type: "integer"}
}

func (root *schema) object(t reflect.Type) *schema {
	s := &schema{Type: "object", Required: strings.Fields(required[t.Name()]), Properties: map[string]*schema{}}
	for _, field := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
			s.Properties[key] = root.of(field.Type)
		}
	}
	return s
}

func TestTheSchemaHasEveryKey(t *testing.T) {
	const path = "../docs/report.schema.json"
	defs := &schema{Defs: map[string]*schema{}}
	root := defs.object(reflect.TypeFor[Report]())
	root.Schema, root.Title, root.Defs = "https://json-schema.org/draft/2020-12/schema", "mbmslab report.json, format 1", defs.Defs
	root.Description, root.Properties["format"].Const = "reports.md, load.md and inspect.md say what the keys mean. Later releases may add keys.", Format
	want, err := json.MarshalIndent(root, "", " ")
	if want = append(want, '\n'); err == nil && *update {
		err = os.WriteFile(path, want, 0o666)
	}
	if got, _ := os.ReadFile(path); err != nil || string(got) != string(want) {
		t.Errorf("%s differs from the types (%v); run `go test ./reports -run Schema -update`", path, err)
	}
}

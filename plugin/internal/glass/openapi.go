package glass

import (
	"cmp"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// The types here are the part of OpenAPI 3.0 that we use.

type description struct {
	OpenAPI string              `json:"openapi"`
	Info    map[string]string   `json:"info"`
	Paths   map[string]pathItem `json:"paths"`
}

type pathItem struct {
	Get operation `json:"get"`
}

type operation struct {
	Summary    string               `json:"summary"`
	Parameters []describedParameter `json:"parameters,omitempty"`
	Responses  map[string]response  `json:"responses"`
}

type describedParameter struct {
	Name        string `json:"name"`
	In          string `json:"in"`
	Description string `json:"description"`
	Schema      schema `json:"schema"`
}

type response struct {
	Description string               `json:"description"`
	Content     map[string]mediaType `json:"content,omitempty"`
}

type mediaType struct {
	Schema schema `json:"schema"`
}

type schema struct {
	Type        string            `json:"type"`
	Description string            `json:"description,omitempty"`
	Items       *schema           `json:"items,omitempty"`
	Properties  map[string]schema `json:"properties,omitempty"`
	Others      *schema           `json:"additionalProperties,omitempty"`
}

var typeOfKind = map[record.Kind]string{
	record.Object: "object", record.Bool: "boolean", record.Integer: "integer", record.Counter: "integer", record.Float: "number",
	record.TextMap: "object",
}

func schemaOf(key record.Key) schema {
	s := schema{Type: cmp.Or(typeOfKind[key.Kind], "string"), Properties: map[string]schema{}}
	for _, inner := range key.Keys {
		s.Properties[inner.Name] = schemaOf(inner)
	}
	if key.Kind == record.TextMap {
		s.Others = &schema{Type: "string"}
	}
	if key.List {
		s = schema{Type: "array", Items: new(s)}
	}
	s.Description = key.Doc
	return s
}

func responseOf(text string, keys []record.Key) response {
	return response{text, map[string]mediaType{"application/json": {schemaOf(record.Key{Kind: record.Object, Keys: keys})}}}
}

func (*Server) serveDescription(r *request) error {
	d := description{
		OpenAPI: "3.0.3",
		Info:    map[string]string{"title": "connect-bmp looking glass", "version": "1"},
		Paths:   map[string]pathItem{},
	}
	const refusals = "400 for a bad parameter, 401 or 403 for a client that may not get in, " +
		"422 if the past cannot be read, 503 at a limit, and 504 if reading the past takes too long."
	text := schema{Type: "string"}
	for _, e := range endpoints() {
		op := operation{Summary: e.summary, Responses: map[string]response{
			"200":     {Description: "The answer."},
			"default": responseOf(refusals, record.KeysOf[apiError]()),
		}}
		if e.answer != nil {
			op.Responses["200"] = responseOf("The answer.", e.answer())
		}
		for _, p := range e.parameters() {
			described := describedParameter{p.Name, "query", p.Doc, text}
			if p.Kind == query.FilterKey {
				described.Schema = schema{Type: "array", Items: &text}
			}
			op.Parameters = append(op.Parameters, described)
		}
		d.Paths[apiPrefix+e.path] = pathItem{op}
	}
	return answer(r, d)
}

package glass

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const (
	mediaJSON   = "application/json"
	mediaEvents = "text/event-stream"

	refusalSchema = "Refusal"
)

// refusals says what each status of an [apiError] means.
var refusals = map[int]string{
	http.StatusBadRequest:          "A parameter is wrong, or asks for what this server does not have.",
	http.StatusUnauthorized:        "The password or token is missing or wrong.",
	http.StatusForbidden:           "The client's address or its Host header is not allowed.",
	http.StatusNotFound:            "Routes are not validated.",
	http.StatusGone:                "The tail has ended. Start another, without a cursor.",
	http.StatusUnprocessableEntity: "The past cannot be read.",
	http.StatusTooManyRequests:     "Too many wrong passwords or tokens have come from the client's address.",
	http.StatusInternalServerError: "The server has failed.",
	http.StatusServiceUnavailable:  "A limit on requests at once is reached, or the RPKI data is missing.",
	http.StatusGatewayTimeout:      "Reading the past takes too long.",
}

// usualRefusals are those that each endpoint has, beside its own.
var usualRefusals = []int{
	http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusTooManyRequests, http.StatusInternalServerError,
}

func (*Server) serveDescription(r *request) error {
	d := description{
		OpenAPI: "3.0.3",
		Info: map[string]string{
			"title": "connect-bmp looking glass", "version": "1",
			"description": "A server may ask for a password, a token, a client certificate or nothing. " +
				"Later releases may add keys to answers.",
		},
		Security: []map[string][]string{{"password": {}}, {"token": {}}, {}},
		Paths:    map[string]pathItem{},
		Components: components{
			Schemas: map[string]schema{refusalSchema: objectOf(record.KeysOf[apiError]())},
			SecuritySchemes: map[string]securityScheme{
				"password": {"http", "basic", "The password, or the token in its place"},
				"token":    {"http", "bearer", "The token"},
			},
		},
	}
	for _, e := range endpoints() {
		d.Paths[apiPrefix+e.path] = pathItem{e.describe(d.Components.Schemas)}
	}
	return answer(r, d)
}

// describe adds the schema of the endpoint's records to named.
func (e *endpoint) describe(named map[string]schema) operation {
	op := operation{
		ID: strings.TrimSuffix(e.path, ".json"), Summary: e.summary, Responses: map[int]response{http.StatusOK: e.describeAnswer(named)},
	}
	for _, p := range e.parameters() {
		op.Parameters = append(op.Parameters, describedParameter{p.Name, "query", p.Doc, p.Name == e.required, schemaOfParameter(p)})
	}
	for _, status := range slices.Concat(usualRefusals, e.refusals) {
		refusal := response{Description: refusals[status], Content: map[string]mediaType{mediaJSON: {Schema: *schemaNamed(refusalSchema)}}}
		if isWorthRetrying(status) {
			refusal.Headers = map[string]header{"Retry-After": {"How many seconds to wait", schema{Type: "integer"}}}
		}
		op.Responses[status] = refusal
	}
	return op
}

func (e *endpoint) describeAnswer(named map[string]schema) response {
	text := schema{Type: "string"}
	good := response{Description: "The answer.", Content: map[string]mediaType{}}
	if e.isEventStream {
		good.Description = "The data of an event without a name is a record. That of the last event is an object with a reason."
		good.Content[mediaEvents] = mediaType{text, schemaNamed(e.recordSchema)}
		return good
	}
	page := schema{Type: "object"}
	if e.answer != nil {
		keys := e.answer()
		page = objectOf(keys)
		if e.recordSchema != "" {
			named[e.recordSchema] = objectOf(keys[0].Keys)
			page.Properties[keys[0].Name] = schema{Type: "array", Items: schemaNamed(e.recordSchema)}
		}
	}
	good.Content[mediaJSON] = mediaType{Schema: page}
	for _, format := range e.downloads {
		good.Content[mediaTypes[format]] = map[string]mediaType{
			formatLines: {text, schemaNamed(e.recordSchema)},
			formatCSV:   {Schema: text},
			formatMRT:   {Schema: schema{Type: "string", Format: "binary"}},
		}[format]
		good.Headers = map[string]header{incompleteHeader: {"Of a download: a page would have incomplete.", schema{Type: "boolean"}}}
	}
	return good
}

func schemaOfParameter(p query.Parameter) schema {
	value := schema{Type: "string", Enum: p.Words, Default: p.Default}
	// These take more than their usual words, such as other spellings.
	if len(p.Words) > 0 && (p.Kind == query.FilterKey || p.Name == "sort") {
		value = schema{AnyOf: []schema{value, {Type: "string"}}}
	}
	switch {
	case p.Name == "limit":
		return schema{Type: "integer", Minimum: 1, Maximum: MaxPageSize}
	case p.Kind == query.Switch:
		return schema{Type: "boolean"}
	case p.Kind == query.List, p.Kind == query.FilterKey:
		return schema{Type: "array", Items: &value}
	default:
		return value
	}
}

func schemaNamed(name string) *schema { return &schema{Ref: "#/components/schemas/" + name} }

func objectOf(keys []record.Key) schema { return schemaOf(record.Key{Kind: record.Object, Keys: keys}) }

var (
	typeOfKind = map[record.Kind]string{
		record.Object: "object", record.Bool: "boolean", record.Integer: "integer", record.Counter: "integer", record.Float: "number",
		record.TextMap: "object",
	}
	formatOfKind = map[record.Kind]string{record.Integer: "int64", record.Counter: "uint64", record.Time: "date-time"}
)

func schemaOf(key record.Key) schema {
	s := schema{Type: cmp.Or(typeOfKind[key.Kind], "string"), Format: formatOfKind[key.Kind], Properties: map[string]schema{}}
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

package glass

// The types here are the part of OpenAPI 3.0 that we use.

type description struct {
	OpenAPI    string                `json:"openapi"`
	Info       map[string]string     `json:"info"`
	Security   []map[string][]string `json:"security"`
	Paths      map[string]pathItem   `json:"paths"`
	Components components            `json:"components"`
}

type components struct {
	Schemas         map[string]schema         `json:"schemas"`
	SecuritySchemes map[string]securityScheme `json:"securitySchemes"`
}

type securityScheme struct {
	Type        string `json:"type"`
	Scheme      string `json:"scheme"`
	Description string `json:"description"`
}

type pathItem struct {
	Get operation `json:"get"`
}

type operation struct {
	ID         string               `json:"operationId"`
	Summary    string               `json:"summary"`
	Parameters []describedParameter `json:"parameters,omitempty"`
	Responses  map[int]response     `json:"responses"`
}

type describedParameter struct {
	Name        string `json:"name"`
	In          string `json:"in"`
	Description string `json:"description"`
	IsRequired  bool   `json:"required,omitempty"`
	Schema      schema `json:"schema"`
}

type response struct {
	Description string               `json:"description"`
	Headers     map[string]header    `json:"headers,omitempty"`
	Content     map[string]mediaType `json:"content"`
}

type header struct {
	Description string `json:"description"`
	Schema      schema `json:"schema"`
}

type mediaType struct {
	Schema schema `json:"schema"`
	// ItemSchema is that of each line or event, for which this version of OpenAPI has no key.
	ItemSchema *schema `json:"x-item-schema,omitempty"`
}

type schema struct {
	Ref         string            `json:"$ref,omitempty"`
	Type        string            `json:"type,omitempty"`
	Format      string            `json:"format,omitempty"`
	Description string            `json:"description,omitempty"`
	Enum        []string          `json:"enum,omitempty"`
	AnyOf       []schema          `json:"anyOf,omitempty"`
	Default     string            `json:"default,omitempty"`
	Minimum     int               `json:"minimum,omitempty"`
	Maximum     int               `json:"maximum,omitempty"`
	Items       *schema           `json:"items,omitempty"`
	Properties  map[string]schema `json:"properties,omitempty"`
	Others      *schema           `json:"additionalProperties,omitempty"`
}

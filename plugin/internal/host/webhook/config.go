// Package webhook makes Benthos' output http_client fit to carry alerts.
//
// By itself that output takes a redirect for success, ignores Retry-After, does not say whether
// another attempt could help, and logs its URL, which is often the secret. So [Adopt] puts an output
// of ours in its place. That one still has an http_client make each call, so that all settings for
// TLS and authentication work, but gives it no log and judges each answer itself.
package webhook

import (
	"maps"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"
	"gopkg.in/yaml.v3"
)

const (
	// Name is that of our output.
	Name       = "bmp_webhook"
	clientName = "http_client"
)

// The fields of our output. All but the last are those of http_client that the inner one must not act on.
const (
	fieldURL             = "url"
	fieldFollowRedirects = "follow_redirects"
	fieldSuccessfulOn    = "successful_on"
	fieldBackoffOn       = "backoff_on"
	fieldDropOn          = "drop_on"
	fieldRateLimit       = "rate_limit"
	fieldBatching        = "batching"
	fieldClient          = "client"
)

// The metadata of a call, and of its answer.
const (
	metaURL        = "bmp_webhook_url"
	metaStatus     = "http_status_code"
	metaLocation   = "location"
	metaRetryAfter = "retry-after"
)

// Spec returns the spec of our output. Being deprecated keeps it out of the list that users see.
func Spec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Deprecated().
		Summary("Takes the place of http_client under bmp_alerts, and is not for use in configs.").
		Fields(
			service.NewInterpolatedStringField(fieldURL),
			service.NewBoolField(fieldFollowRedirects).Default(true),
			service.NewIntListField(fieldSuccessfulOn).Default([]int{}),
			service.NewIntListField(fieldBackoffOn).Default([]int{}),
			service.NewIntListField(fieldDropOn).Default([]int{}),
			service.NewStringField(fieldRateLimit).Default(""),
			service.NewBatchPolicyField(fieldBatching),
			service.NewStringField(fieldClient).Description("The inner output, as YAML."),
		)
}

// Adopt is [service.ParsedConfig.FieldOutput] with our output in place of each http_client, at any depth.
func Adopt(conf *service.ParsedConfig, field string) (*service.OwnedOutput, error) {
	parsed, err := conf.FieldAny()
	if err != nil {
		return nil, err
	}
	fields := parsed.(map[string]any) // The spec of a component with fields is an object.
	original, isNode := fields[field].(*yaml.Node)
	if !isNode {
		if original, err = nodeOf(fields[field]); err != nil {
			return nil, err
		}
	}
	if fields[field], err = withWebhooks(original); err != nil {
		return nil, err
	}
	return conf.FieldOutput(field)
}

func nodeOf(value any) (*yaml.Node, error) {
	node := new(yaml.Node)
	return node, node.Encode(value)
}

// withWebhooks returns a copy, since an alias may share a node with another part of the config.
func withWebhooks(node *yaml.Node) (_ *yaml.Node, err error) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	result := *node
	result.Anchor = ""
	result.Content = make([]*yaml.Node, len(node.Content))
	for i, child := range node.Content {
		if result.Content[i], err = withWebhooks(child); err != nil {
			return nil, err
		}
	}
	var members map[string]yaml.Node
	if result.Decode(&members) != nil || members[clientName].Kind != yaml.MappingNode {
		return &result, nil
	}
	if members[Name], err = settingsOf(members[clientName]); err != nil {
		return nil, err
	}
	delete(members, clientName)
	delete(members, "type")
	return nodeOf(members)
}

// settingsOf returns the settings of our output for those of an http_client.
func settingsOf(client yaml.Node) (settings yaml.Node, _ error) {
	var written map[string]yaml.Node
	if err := client.Decode(&written); err != nil {
		return settings, err
	}
	own := map[string]any{}
	inner := map[string]any{}
	ownFields := []string{fieldURL, fieldFollowRedirects, fieldSuccessfulOn, fieldBackoffOn, fieldDropOn, fieldRateLimit, fieldBatching}
	for name, value := range written {
		if slices.Contains(ownFields, name) {
			own[name] = &value
		} else {
			inner[name] = &value
		}
	}
	maps.Copy(inner, passAnswersOn())
	text, err := yaml.Marshal(map[string]any{fieldClient: map[string]any{clientName: inner}})
	if err != nil {
		return settings, err
	}
	own[fieldClient] = string(text)
	return settings, settings.Encode(own)
}

// passAnswersOn returns the settings with which an http_client calls the URL that we give it, and hands back any answer.
func passAnswersOn() map[string]any {
	var everyStatus []int
	for status := 100; status <= 999; status++ {
		everyStatus = append(everyStatus, status)
	}
	return map[string]any{
		fieldURL:             "${! @" + metaURL + " }",
		fieldFollowRedirects: false,
		fieldSuccessfulOn:    everyStatus,
		fieldBackoffOn:       []int{},
		"propagate_response": true,
		"extract_headers":    map[string][]string{"include_prefixes": {metaLocation, metaRetryAfter}},
	}
}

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

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
)

const (
	// Name is that of our output.
	Name       = "bmp_webhook"
	clientName = "http_client"
)

// The fields of our output. All but the last two are those of http_client that the inner one must not act on.
const (
	fieldURL             = "url"
	fieldFollowRedirects = "follow_redirects"
	fieldSuccessfulOn    = "successful_on"
	fieldBackoffOn       = "backoff_on"
	fieldDropOn          = "drop_on"
	fieldRateLimit       = "rate_limit"
	fieldBatching        = "batching"
	fieldMultipart       = "batch_as_multipart"
	fieldBranches        = "branches"
	fieldClient          = "client"
)

// The metadata of a call, and of its answer.
const (
	metaURL        = "bmp_webhook_url"
	metaStatus     = "http_status_code"
	metaLocation   = "location"
	metaDate       = "date"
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
			service.NewBoolField(fieldMultipart).Default(false),
			service.NewIntField(fieldBranches).Description("How many outputs the brokers around this one have, or 1."),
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
	if fields[field], err = withWebhooks(expanded(original), 1); err != nil {
		return nil, err
	}
	return conf.FieldOutput(field)
}

func nodeOf(value any) (*yaml.Node, error) {
	node := new(yaml.Node)
	return node, node.Encode(value)
}

// expanded returns a copy without aliases, which may share a node with another part of the config.
func expanded(node *yaml.Node) *yaml.Node {
	node = configcheck.Unaliased(node)
	result := *node
	result.Anchor = ""
	result.Content = nil
	for _, child := range node.Content {
		result.Content = append(result.Content, expanded(child))
	}
	return &result
}

// withWebhooks may change the nodes that it is given.
func withWebhooks(node *yaml.Node, branches int) (_ *yaml.Node, err error) {
	members := configcheck.MembersOf(node)
	client := members[clientName]
	if kind := members["type"]; client == nil && kind != nil && kind.Value == clientName {
		client = members["plugin"]
	}
	if written := configcheck.MembersOf(client); written[fieldURL] != nil {
		settings, err := settingsOf(written, branches)
		ours := &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{{Kind: yaml.ScalarNode, Value: Name}, settings}}
		for pair := range slices.Chunk(node.Content, 2) {
			if key := pair[0].Value; key == "label" || key == "processors" {
				ours.Content = append(ours.Content, pair...)
			}
		}
		return ours, err
	}
	if outputs := configcheck.MembersOf(members["broker"])["outputs"]; outputs != nil {
		branches += len(outputs.Content) - 1
	}
	for i, child := range node.Content {
		if node.Content[i], err = withWebhooks(child, branches); err != nil {
			return nil, err
		}
	}
	return node, nil
}

// settingsOf returns the settings of our output for those of an http_client.
func settingsOf(written map[string]*yaml.Node, branches int) (*yaml.Node, error) {
	own := map[string]any{fieldBranches: branches}
	inner := map[string]any{}
	ownFields := []string{
		fieldURL, fieldFollowRedirects, fieldSuccessfulOn, fieldBackoffOn, fieldDropOn, fieldRateLimit, fieldBatching, fieldMultipart,
	}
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
		return nil, err
	}
	own[fieldClient] = string(text)
	return nodeOf(own)
}

// passAnswersOn returns the settings with which an http_client calls the URL that we give it, once, and hands back any answer.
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
		fieldMultipart:       true,
		"retries":            0,
		"propagate_response": true,
		"extract_headers":    map[string][]string{"include_prefixes": {metaLocation, metaDate, metaRetryAfter}},
	}
}

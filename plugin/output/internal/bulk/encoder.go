package bulk

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

// An item is one message as a part of a bulk request.
type item struct {
	position int // The index of the message in its batch.
	action   string
	document document
	// lines has the action line and, unless the action is delete, the source line.
	// For delete_by_query it is the body of that request.
	lines []byte
	// isVersioned is true if the item is sent with the number of its request. See [versionClock].
	isVersioned bool
}

// A document is what an action applies to.
type document struct {
	Index   string `json:"_index"`
	ID      string `json:"_id,omitempty"`
	Routing string `json:"routing,omitempty"`
}

// actionParameters is the object in an action line.
type actionParameters struct {
	document
	Pipeline        string `json:"pipeline,omitempty"`
	RetryOnConflict int    `json:"retry_on_conflict,omitempty"`
}

// An encoder turns messages into items.
type encoder struct {
	fields          map[string]*service.InterpolatedString
	retryOnConflict int
	// usesVersions is true if the output may both store and delete, as one does that mirrors a table.
	usesVersions bool
}

func hasInterpolatedAction(r *configreader.Reader) bool {
	return configreader.IsInterpolated(r.Text(fieldAction))
}

func newEncoder(r *configreader.Reader, access Access) encoder {
	e := encoder{
		fields:          map[string]*service.InterpolatedString{},
		retryOnConflict: r.Int(fieldRetryOnConflict),
		// OpenSearch Serverless lacks parts of the API, and is not known to have this one.
		usesVersions: hasInterpolatedAction(r) && !access.IsServerless,
	}
	for _, name := range []string{fieldIndex, fieldAction, fieldID, fieldPipeline, fieldRouting} {
		e.fields[name] = configreader.Read(r, r.FieldInterpolatedString, name)
	}
	return e
}

// encode returns an item for each message that can be encoded, and calls refuse
// for each of the others.
func (e encoder) encode(batch service.MessageBatch, refuse func(position int, reason error)) []*item {
	var (
		action string
		params actionParameters
	)
	fields := []struct {
		name     string
		value    *string
		executor *service.MessageBatchInterpolationExecutor
	}{
		{name: fieldAction, value: &action},
		{name: fieldIndex, value: &params.Index},
		{name: fieldID, value: &params.ID},
		{name: fieldRouting, value: &params.Routing},
		{name: fieldPipeline, value: &params.Pipeline},
	}
	for i, f := range fields {
		fields[i].executor = batch.InterpolationExecutor(e.fields[f.name])
	}
	encodeAt := func(position int) (lines []byte, err error) {
		for _, f := range fields {
			if *f.value, err = f.executor.TryString(position); err != nil {
				return nil, fmt.Errorf("interpolating %s: %w", f.name, err)
			}
		}
		return e.lines(action, params, batch[position])
	}

	items := make([]*item, 0, len(batch))
	for position := range batch {
		lines, err := encodeAt(position)
		if err != nil {
			refuse(position, err)
			continue
		}
		items = append(items, &item{
			position: position, action: action, document: params.document, lines: lines,
			isVersioned: e.usesVersions && takesVersion(action, params.document),
		})
	}
	return items
}

// lines returns the lines of a bulk request that apply action to one message.
func (e encoder) lines(action string, params actionParameters, msg *service.Message) ([]byte, error) {
	body, err := msg.AsBytes()
	if err != nil {
		return nil, err
	}
	var before, after string // These wrap the body in the source line.
	switch action {
	case "index", "create", "delete":
	case "update":
		if !gjson.GetBytes(body, "doc").Exists() && !gjson.GetBytes(body, "script").Exists() {
			before, after = `{"doc":`, `}`
		}
		params.RetryOnConflict = e.retryOnConflict
	case "upsert":
		action = "update"
		before, after = `{"doc":`, `,"doc_as_upsert":true}`
		params.RetryOnConflict = e.retryOnConflict
	case actionDeleteByQuery:
		return body, checkDeleteByQuery(params.Index, body)
	default:
		return nil, fmt.Errorf("action %q is not one of index, create, update, upsert, delete and delete_by_query", action)
	}

	var lines bytes.Buffer
	if err := json.NewEncoder(&lines).Encode(map[string]actionParameters{action: params}); err != nil {
		return nil, err
	}
	if action == "delete" {
		return lines.Bytes(), nil
	}
	lines.WriteString(before)
	// A newline in the body would end the source and shift every later item.
	if err := json.Compact(&lines, body); err != nil {
		return nil, fmt.Errorf("the message is not JSON: %w", err)
	}
	lines.WriteString(after + "\n")
	return lines.Bytes(), nil
}

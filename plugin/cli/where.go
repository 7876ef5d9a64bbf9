package cli

import (
	"errors"
	"fmt"

	"github.com/redpanda-data/benthos/v4/public/bloblang"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// condition is the --where flag. A nil condition holds for every record.
type condition struct {
	query   *bloblang.Executor
	builder delivery.Builder

	answered bool  // for some record
	lastErr  error // for another
}

func newCondition(source string, keys []record.Key) (*condition, error) {
	if source == "" {
		return nil, nil
	}
	query, err := bloblang.Parse(source)
	if parse, ok := errors.AsType[*bloblang.ParseError](err); ok {
		return nil, fmt.Errorf("--where: %s", parse.ErrorMultiline())
	} else if err != nil {
		return nil, fmt.Errorf("--where: %w", err)
	}
	explainUnknownKeys(source, keys)
	return &condition{query: query}, nil
}

// holds is false where the query fails, as this.med > 10 does without a MED.
func (c *condition) holds(item render.Item) (bool, error) {
	if c == nil {
		return true, nil
	}
	item.Value = item.Record.Structured(nil)
	message := service.NewMessage(nil)
	if item.Metadata != nil {
		message = c.builder.Build(&item)
	} else {
		message.SetStructured(item.Value)
	}
	result, err := message.BloblangQuery(c.query)
	if err != nil || result == nil {
		c.lastErr = err
		return false, nil
	}
	switch answer, _ := result.AsBytes(); string(answer) {
	case "true", "false":
		c.answered = true
		return string(answer) == "true", nil
	case "null":
		return false, nil
	default:
		return false, fmt.Errorf("--where: the result is %.60q, not true or false", answer)
	}
}

// explainSilence says so if the query never worked, which points to a typing error.
func (c *condition) explainSilence() {
	if c != nil && !c.answered && c.lastErr != nil {
		hint("--where failed for every record: %v", c.lastErr)
	}
}

package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/bloblang"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// maxCauses is how many causes of failure are told apart. A cause may quote a value, so there can be one for each object.
const maxCauses = 3

// condition is the --where flag. A nil condition holds for every record.
type condition struct {
	query   *bloblang.Executor
	builder delivery.Builder
	reads   []reading
	// unseen has the keys that are compared with a value, and that no object has had so far.
	unseen []reading

	tested, matched, failed int
	causes                  []failureCause
}

type failureCause struct {
	text, advice string
	count        int
}

func newCondition(c *cli.Context, keys []record.Key) (*condition, error) {
	source := c.String("where")
	if source == "" {
		return nil, nil
	}
	query, err := bloblang.Parse(source)
	if parse, ok := errors.AsType[*bloblang.ParseError](err); ok {
		return nil, fmt.Errorf("--where: %s", parse.ErrorMultiline())
	} else if err != nil {
		return nil, fmt.Errorf("--where: %w", err)
	}
	where := &condition{query: query, reads: findReadings(source, keys, c.Command.Flags)}
	for _, r := range where.reads {
		if trap := findTrap(r); trap != "" {
			hint("--where: %s", trap)
		} else if r.needsKey() && !slices.ContainsFunc(where.unseen, r.isSameKey) {
			where.unseen = append(where.unseen, r)
		}
	}
	return where, nil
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
	isPresent := func(r reading) bool { return r.isIn(item.Value, message) }
	c.tested++
	c.unseen = slices.DeleteFunc(c.unseen, isPresent)
	result, err := message.BloblangQuery(c.query)
	if err != nil {
		c.countFailure(strings.TrimPrefix(err.Error(), "failed assignment (line 1): "), isPresent)
		return false, nil
	}
	if result == nil { // The query has deleted the object.
		return false, nil
	}
	switch answer, _ := result.AsBytes(); string(answer) {
	case "true":
		c.matched++
		return true, nil
	case "false":
		return false, nil
	case "null":
		// A key that is true or absent is a right query by itself.
		if !slices.ContainsFunc(c.reads, func(r reading) bool { return r.key.Kind == record.Bool }) {
			c.countFailure("the result is null, not true or false", isPresent)
		}
		return false, nil
	default:
		return false, fmt.Errorf("--where: the result is %.60q, not true or false", answer)
	}
}

func (c *condition) countFailure(text string, isPresent func(reading) bool) {
	c.failed++
	i := slices.IndexFunc(c.causes, func(cause failureCause) bool { return cause.text == text })
	switch {
	case i >= 0:
		c.causes[i].count++
	case len(c.causes) < maxCauses:
		c.causes = append(c.causes, failureCause{text, c.adviceOn(text, isPresent), 1})
	}
}

// adviceOn says what to do about a failure that comes from a missing key. Bloblang does not always name that key.
func (c *condition) adviceOn(cause string, isPresent func(reading) bool) string {
	namesKey := strings.Contains(cause, "field `")
	for _, r := range c.reads {
		mayBeMeant := !namesKey || strings.Contains(cause, strings.TrimPrefix(r.text, "this.")+"`")
		if mayBeMeant && strings.Contains(cause, "null") && !r.hasDefault && !isPresent(r) {
			return " " + r.advise(r.allowanceForAbsence())
		}
	}
	return ""
}

// explain says what the query has left out without a verdict, and which of its keys were never there.
func (c *condition) explain() {
	if c == nil || c.tested == 0 {
		return
	}
	switch {
	case len(c.causes) == 1:
		hint("--where failed on %d of %d objects, and left them out: %s.%s", c.failed, c.tested, c.causes[0].text, c.causes[0].advice)
	case len(c.causes) > 1:
		hint("--where failed on %d of %d objects, and left them out. Among the causes:", c.failed, c.tested)
		for _, cause := range c.causes {
			hint("  On %d: %s.%s", cause.count, cause.text, cause.advice)
		}
	}
	for _, r := range c.unseen {
		if c.failed == 0 && (c.matched == 0 || r.operator == "!=") {
			hint("--where: none of the %d objects has %s.", c.tested, r.text)
		}
	}
}

package decode

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

var stepKinds = map[string]session.StepKind{
	"": session.StepFrame, eventStart: session.StepStart, eventEnd: session.StepEnd, eventDamage: session.StepDamage,
}

// stepInspected takes a step under the eyes of [RouterConfig.Inspect].
func (d *Decoder) stepInspected(what render.RawMetadata, step func()) {
	d.config.Inspect(func() session.Step {
		defer d.chain.EndMessage()
		return d.session.Take(stepKinds[what.Event], what.Reason, step)
	})
}

package decode

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// Inspector sees each step of a session. The step's records are emitted between its two calls.
type Inspector interface {
	BeginStep()
	EndStep(session.Step)
}

var stepKinds = map[string]session.StepKind{
	"": session.StepFrame, eventStart: session.StepStart, eventEnd: session.StepEnd, eventDamage: session.StepDamage,
}

func (d *Decoder) stepInspected(what render.RawMetadata, step func()) {
	inspector := d.config.Inspector
	inspector.BeginStep()
	var taken session.Step
	func() {
		defer d.chain.EndMessage()
		taken = d.session.Take(stepKinds[what.Event], what.Reason, step)
	}()
	inspector.EndStep(taken)
}

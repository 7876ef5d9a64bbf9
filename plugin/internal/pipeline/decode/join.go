package decode

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// joining is the state of a decoder that puts many raw frames in one message.
type joining struct {
	isOn bool
	// isUnderWay is true while frames wait to be emitted. They all arrived at the time at.
	isUnderWay bool
	at         time.Time
}

// JoinFrames makes the raw frames that arrive together one message, whose state is all that any of them depends on.
// Its other metadata is that of the first, so it suits only [Decoder.Replay]. The caller must then call
// [Decoder.EmitJoined] after each read. Nothing changes for a router whose format is not raw.
func (d *Decoder) JoinFrames() { d.joining.isOn = d.config.Raw }

func (d *Decoder) joinFrame(frame []byte, at time.Time) {
	j := &d.joining
	if !at.Equal(j.at) {
		d.EmitJoined()
	}
	if !j.isUnderWay {
		j.isUnderWay = true
		j.at = at
		d.beginRaw()
	}
	seq := d.session.NextSeq()
	d.session.Frame(frame, at)
	d.chain.EndMessage()
	if !d.raw.writer.HasFrame(seq) { // The filter has dropped it, and the frames of a message are numbered without a gap.
		d.EmitJoined()
	}
}

// EmitJoined emits the frames that wait for others to join them, if there are any.
func (d *Decoder) EmitJoined() {
	if d.joining.isUnderWay {
		d.joining.isUnderWay = false
		d.emitRaw(render.RawMetadata{})
	}
}

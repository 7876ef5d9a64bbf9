package decode

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// Decoder turns the frames of one connection into the events of a chain. It is not safe for concurrent use.
type Decoder struct {
	chain   *Chain
	config  *RouterConfig
	session *session.Session
	raw     rawState
	// skipping is true once the rest of the frames in a call of Frames is not wanted.
	skipping bool
	// skimmer is nil unless most routes are of no use.
	skimmer *session.Skimmer
	joining joining
}

// NewDecoder returns a decoder for a connection from a router, whose address may be unknown.
func NewDecoder(chain *Chain, router netip.Addr) *Decoder {
	config := chain.driver.Config.ForRouter(router)
	return &Decoder{chain: chain, config: config, session: session.New(router, config.Parsing, chain)}
}

// Session returns the state of the connection.
func (d *Decoder) Session() *session.Session { return d.session }

// Start marks the opening of the connection.
func (d *Decoder) Start(at time.Time) {
	d.step(render.RawMetadata{Event: eventStart}, func() { d.session.Start(at) })
}

// Frame decodes a whole frame, which the caller may reuse afterwards.
func (d *Decoder) Frame(frame []byte, at time.Time) {
	switch {
	case d.joining.isOn:
		d.joinFrame(frame, at)
	case d.skimmer == nil || !d.skimmer.Skip(frame, at):
		d.step(render.RawMetadata{}, func() { d.session.Frame(frame, at) })
	}
}

// Skim says that the routing table keeps only routes which overlap a prefix, and that other routes need give no events.
func (d *Decoder) Skim(around netip.Prefix) {
	d.skimmer = session.NewSkimmer(d.session, around, d.chain.feed)
}

// Damage reports bytes that are not a whole frame.
func (d *Decoder) Damage(data []byte, err error, at time.Time) {
	d.step(render.RawMetadata{Event: eventDamage, Reason: err.Error()}, func() { d.session.Damage(data, err, at) })
}

// End marks the closing of the connection.
func (d *Decoder) End(reason string, at time.Time) {
	d.step(render.RawMetadata{Event: eventEnd, Reason: reason}, func() { d.session.End(reason, at) })
}

func (d *Decoder) step(what render.RawMetadata, step func()) {
	d.EmitJoined()
	if d.config.Inspector != nil {
		d.stepInspected(what, step)
		return
	}
	defer d.chain.EndMessage()
	if d.config.Raw {
		d.stepRaw(what, step)
	} else {
		step()
	}
}

// WholeFrame returns the length of the frame that starts b, or says why there is none.
func WholeFrame(b []byte, limit int) (int, error) {
	n, err := bmp.FrameLen(b, limit)
	switch {
	case len(b) == 0:
		return 0, errors.New("not BMP: the message is empty")
	case err != nil:
		return 0, fmt.Errorf("not BMP: %w", err)
	case n == 0 || n > len(b):
		return 0, fmt.Errorf("not BMP: its %d bytes are less than a whole frame", len(b))
	default:
		return n, nil
	}
}

// Frames decodes the frames in b, of which there must be one. Whatever follows them
// becomes an error record, except for the newline that a file or a producer may add.
func (d *Decoder) Frames(b []byte, limit int, at time.Time) error {
	d.skipping = false
	for offset := 0; !d.skipping; {
		rest := b[offset:]
		n, err := WholeFrame(rest, limit)
		switch {
		case err == nil:
			d.Frame(rest[:n], at)
			offset += n
			if offset == len(b) {
				return nil
			}
		case offset == 0:
			return err
		case string(rest) == "\n" || string(rest) == "\r\n":
			return nil
		default:
			d.Damage(rest, fmt.Errorf("the rest of the message, at offset %d, is %w", offset, err), at)
			return nil
		}
	}
	return nil
}

// SkipFrames makes the present call of [Decoder.Frames] return after the frame that it is at.
func (d *Decoder) SkipFrames() { d.skipping = true }

// Package processor is the source whose frames come in Benthos messages: in our raw format, in
// OpenBMP envelopes, or bare.
package processor

import (
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// maxExpansion bounds the estimated bytes of the records from one message. The input can
// stream any amount, but a processor has to return them all at once.
const maxExpansion = 256 << 20

var errExpansion = fmt.Errorf("the message expands to more than %d MiB of records", maxExpansion>>20)

// Processor decodes messages that hold frames. It is safe for concurrent use.
type Processor struct {
	settings *decode.Config
	idle     sync.Pool // of *worker, for messages that bring their own state
	routers  *routerCache
}

// worker is a decoder that collects its items.
type worker struct {
	*decode.Decoder
	items []render.Item
	bytes int
}

func newWorker(settings *decode.Config, router netip.Addr) *worker {
	w := new(worker)
	driver := decode.NewDriver(settings, decode.Host{NewSink: decode.EmitTo(w.add)})
	w.Decoder = decode.NewDecoder(driver.NewChain(), router)
	return w
}

func (w *worker) add(item render.Item) {
	w.bytes += item.EstimatedBytes()
	if w.bytes <= maxExpansion {
		w.items = render.Append(w.items, &item)
	} else {
		w.SkipFrames()
	}
}

// New returns a processor that keeps state for up to maxRouters of the
// routers whose frames come from elsewhere, and calls evicted when it drops one.
func New(settings *decode.Config, maxRouters int, evicted func(reason string)) *Processor {
	p := &Processor{settings: settings, routers: newRouterCache(settings, maxRouters, evicted)}
	p.idle.New = func() any { return newWorker(settings, netip.Addr{}) }
	return p
}

// Decode returns the records in a message. An error means that none could be made.
func (p *Processor) Decode(body []byte, metadata decode.Metadata) ([]render.Item, error) {
	switch {
	case metadata.IsRaw():
		return p.decodeRaw(body, metadata)
	case bmp.HasEnvelope(body):
		return p.decodeEnvelopes(body)
	default:
		router, err := metadata.Router()
		if err != nil {
			return nil, err
		}
		return p.decodeForeign(bmp.Envelope{Router: router, Frames: body}, nil)
	}
}

func (p *Processor) decodeRaw(body []byte, metadata decode.Metadata) ([]render.Item, error) {
	w := p.idle.Get().(*worker)
	defer p.idle.Put(w)
	at, err := w.Restore(metadata)
	if err != nil {
		return nil, err
	}
	return w.take(w.Replay(body, metadata, at))
}

func (p *Processor) decodeEnvelopes(body []byte) ([]render.Item, error) {
	var envelopes []bmp.Envelope
	for len(envelopes) == 0 || bmp.HasEnvelope(body) {
		envelope, rest, err := bmp.ReadEnvelope(body)
		if err != nil && len(envelopes) == 0 {
			return nil, err
		} else if err != nil {
			break
		}
		envelopes, body = append(envelopes, envelope), rest
	}
	var items []render.Item
	bytes := 0
	for i, envelope := range envelopes {
		var leftover []byte
		if i == len(envelopes)-1 {
			leftover = body
		}
		more, err := p.decodeForeign(envelope, leftover)
		if err != nil {
			return nil, err
		}
		for j := range more {
			bytes += more[j].EstimatedBytes()
		}
		if bytes > maxExpansion {
			return nil, errExpansion
		}
		items = append(items, more...)
	}
	return items, nil
}

// decodeForeign decodes frames that did not come from our input, with whatever
// their router has told us so far.
func (p *Processor) decodeForeign(envelope bmp.Envelope, leftover []byte) ([]render.Item, error) {
	if _, err := decode.WholeFrame(envelope.Frames, p.settings.MaxMessageBytes); err != nil {
		return nil, err // Before it can take a router's place in the cache.
	}
	at := envelope.Time
	if at.IsZero() {
		at = time.Now()
	}
	r := p.routers.lock(envelope.Router, envelope.RouterHash)
	defer p.routers.unlock(r)
	err := r.Frames(envelope.Frames, p.settings.MaxMessageBytes, at)
	if len(leftover) > 0 {
		r.Damage(leftover, fmt.Errorf("%d bytes follow the data of the last OpenBMP header", len(leftover)), at)
	}
	return r.take(err)
}

func (w *worker) take(err error) ([]render.Item, error) {
	items, bytes := w.items, w.bytes
	w.items, w.bytes = nil, 0
	if bytes > maxExpansion {
		err = errExpansion
	}
	if err != nil {
		return nil, err
	}
	return items, nil
}

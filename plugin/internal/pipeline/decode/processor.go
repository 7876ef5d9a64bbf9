package decode

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// maxExpansion bounds the estimated bytes of the records from one message. The input can
// stream any amount, but a processor has to return them all at once.
const maxExpansion = 256 << 20

var errExpansion = fmt.Errorf("the message expands to more than %d MiB of records", maxExpansion>>20)

// Processor decodes messages that hold frames. It is safe for concurrent use.
type Processor struct {
	settings *Config
	idle     sync.Pool // of *worker, for messages that bring their own state
	routers  *routerCache
}

// worker is a decoder that collects its items.
type worker struct {
	*Decoder
	items []render.Item
	bytes int
}

func newWorker(settings *Config, router netip.Addr) *worker {
	w := new(worker)
	w.Decoder = New(settings, router, func(item render.Item) {
		w.bytes += item.EstimatedBytes()
		if w.bytes <= maxExpansion {
			w.items = render.Append(w.items, &item)
		}
	}, settings.Stages()...)
	return w
}

// NewProcessor returns a processor that keeps state for up to maxRouters of the
// routers whose frames come from elsewhere, and calls evicted when it drops one.
func NewProcessor(settings *Config, maxRouters int, evicted func(reason string)) *Processor {
	p := &Processor{settings: settings, routers: newRouterCache(settings, maxRouters, evicted)}
	p.idle.New = func() any { return newWorker(settings, netip.Addr{}) }
	return p
}

// Decode returns the records in a message. An error means that none could be made.
func (p *Processor) Decode(body []byte, metadata func(key string) string) ([]render.Item, error) {
	switch {
	case metadata(render.KeyState) != "":
		return p.decodeRaw(body, metadata)
	case bmp.HasEnvelope(body):
		return p.decodeEnvelopes(body)
	default:
		router, err := routerOf(metadata)
		if err != nil {
			return nil, err
		}
		return p.decodeForeign(bmp.Envelope{Router: router, Frames: body}, nil)
	}
}

func (p *Processor) decodeRaw(body []byte, metadata func(key string) string) ([]render.Item, error) {
	w := p.idle.Get().(*worker)
	defer p.idle.Put(w)
	at, err := w.restore(p.settings, metadata)
	if err != nil {
		return nil, err
	}
	return w.take(w.replay(p.settings, body, metadata, at))
}

// replay decodes a raw message, once the decoder has been restored from its metadata.
func (w *worker) replay(settings *Config, body []byte, metadata func(key string) string, at time.Time) (err error) {
	switch kind := metadata(render.KeyEvent); kind {
	case eventDamage:
		w.Damage(body, errors.New(metadata(render.KeyReason)), at)
	case eventEnd:
		w.End(metadata(render.KeyReason), at)
	case eventStart:
		w.Start(at)
		if len(body) > 0 { // An archive step joined frames to it.
			err = w.frames(body, len(body), at)
		}
	case "":
		err = w.frames(body, max(len(body), settings.MaxMessageBytes), at) // The input has applied its limit.
	default:
		err = fmt.Errorf("metadata %s: unknown event %q", render.KeyEvent, kind)
	}
	return err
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
	if _, err := wholeFrame(envelope.Frames, p.settings.MaxMessageBytes); err != nil {
		return nil, err // Before it can take a router's place in the cache.
	}
	at := envelope.Time
	if at.IsZero() {
		at = time.Now()
	}
	r := p.routers.lock(envelope.Router, envelope.RouterHash)
	defer p.routers.unlock(r)
	err := r.frames(envelope.Frames, p.settings.MaxMessageBytes, at)
	if len(leftover) > 0 {
		r.Damage(leftover, fmt.Errorf("%d bytes follow the data of the last OpenBMP header", len(leftover)), at)
	}
	return r.take(err)
}

// wholeFrame returns the length of the frame that starts b, or says why there is none.
func wholeFrame(b []byte, limit int) (int, error) {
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

// frames decodes the frames in b, of which there must be one. Whatever follows them
// becomes an error record, except for the newline that a file or a producer may add.
func (w *worker) frames(b []byte, limit int, at time.Time) error {
	for offset := 0; w.bytes <= maxExpansion; {
		rest := b[offset:]
		n, err := wholeFrame(rest, limit)
		switch {
		case err == nil:
			w.Frame(rest[:n], at)
			offset += n
			if offset == len(b) {
				return nil
			}
		case offset == 0:
			return err
		case string(rest) == "\n" || string(rest) == "\r\n":
			return nil
		default:
			w.Damage(rest, fmt.Errorf("the rest of the message, at offset %d, is %w", offset, err), at)
			return nil
		}
	}
	return nil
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

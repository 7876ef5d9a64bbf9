package plugin

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/Jeffail/gabs/v2"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/processor"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

const (
	fieldSource     = "source"
	fieldTarget     = "target"
	fieldMaxRouters = "max_routers"
)

func processorSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Parsing").
		Summary("Turns a message that holds BMP frames, bare or behind an OpenBMP header, into records.").
		Description("Frames from `format: raw` bring their state in their metadata, so they give the records that the input would have, "+
			"on any thread and from any offset. For other frames the processor keeps state for each router, named by the OpenBMP header "+
			"or the metadata `bmp_router`; those need `pipeline.threads: 1`. "+
			"A message that yields nothing is flagged as failed, unchanged.").
		Fields(
			service.NewStringField(fieldSource).
				Description("The dotted path of the frames in a JSON message, as hex, base64 or bytes. "+
					"By default they are the whole message.").
				Default(""),
			service.NewStringField(fieldTarget).
				Description("The dotted path at which to put the record, in a copy of the JSON message. "+
					"By default the record replaces the message.").
				Default(""),
		).
		Fields(decodingFields(false)...).
		Field(service.NewIntField(fieldMaxRouters).
			Description("The most routers to keep state for. "+
				"Beyond it, or beyond `max_peers` between them, the least recent is forgotten, with a warning in the log.").
			Default(1024).Advanced()).
		Example("Decode raw frames", "", `
pipeline:
  processors:
    - bmp: {}
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "processor",
		Name: "bmp",
		Spec: processorSpec,
		Check: func(conf *service.ParsedConfig) error {
			_, err := newProcessor(conf, conf.Resources())
			return err
		},
	})
	service.MustRegisterProcessor("bmp", spec, newProcessor)
}

type bmpProcessor struct {
	decoder          *processor.Processor
	source, target   string
	stopWatchingTags func()

	// These are nil unless routes are validated. The source starts with the first message, and not at lint.
	rpki        *fetch.Service
	startRPKI   sync.Once
	releaseRPKI func()
}

func newProcessor(conf *service.ParsedConfig, resources *service.Resources) (service.Processor, error) {
	r := configreader.New(conf)
	p := &bmpProcessor{source: r.Text(fieldSource), target: r.Text(fieldTarget)}
	maxRouters := configreader.Positive(r, r.Int, fieldMaxRouters)
	settings := decodingSettings(r, func(c *decode.RouterConfig) {
		c.Structured = c.Structured || p.target != ""
		if c.Lines && p.target != "" {
			r.Check(errors.New("it takes one record, and payload: lines gives many"), fieldTarget)
		}
	}, joinLinesIfSafe(resources.Logger()))
	if err := r.FirstErr(); err != nil {
		return nil, err
	}
	p.rpki = addRPKI(settings, resources)
	settings.Default.Tags.WarnOfGuesses(resources.Logger())
	p.stopWatchingTags = settings.Default.Tags.Watch(resources.Logger())
	log := telemetry.NewLog(resources.Logger().Warn)
	p.decoder = processor.New(settings, maxRouters, func(reason string) { log.Printf("%s", reason) })
	return p, nil
}

func (p *bmpProcessor) Process(ctx context.Context, msg *service.Message) (service.MessageBatch, error) {
	if p.rpki != nil {
		p.startRPKI.Do(func() { p.releaseRPKI = p.rpki.Hold() })
		p.rpki.AwaitData(ctx)
	}
	frames, err := p.frames(msg)
	if err != nil {
		return nil, err
	}
	items, err := p.decoder.Decode(frames, func(key string) string {
		value, _ := msg.MetaGet(key)
		return value
	})
	if err != nil {
		return nil, err
	}
	builder, batch := delivery.Builder{Base: msg}, make(service.MessageBatch, len(items))
	for i := range items {
		if p.target != "" {
			if items[i].Value, err = p.wrap(msg, items[i].Value); err != nil {
				return nil, fmt.Errorf("%s %s: %w", fieldTarget, p.target, err)
			}
		}
		batch[i] = builder.Build(&items[i])
	}
	return batch, nil
}

func (p *bmpProcessor) frames(msg *service.Message) ([]byte, error) {
	if p.source == "" {
		return msg.AsBytes()
	}
	document, err := msg.AsStructured()
	if err != nil {
		return nil, fmt.Errorf("%s is set, but the message is not JSON: %w", fieldSource, err)
	}
	switch value := gabs.Wrap(document).Path(p.source).Data().(type) {
	case []byte:
		return value, nil
	case string:
		// No frame or OpenBMP header starts, in one of these forms, with what
		// could be the start of another.
		if b, err := hex.DecodeString(strings.TrimSpace(value)); err == nil {
			return b, nil
		}
		if b, err := base64.StdEncoding.DecodeString(value); err == nil {
			return b, nil
		}
		return []byte(value), nil
	default:
		return nil, fmt.Errorf("%s %s holds no hex, base64 or bytes", fieldSource, p.source)
	}
}

// wrap returns a copy of the message's document with the record at the target.
// Without a source the message was frames, so the document is new.
func (p *bmpProcessor) wrap(msg *service.Message, record map[string]any) (map[string]any, error) {
	object := map[string]any{}
	if p.source != "" {
		document, _ := msg.Copy().AsStructuredMut() // It has been parsed once already.
		var isObject bool
		if object, isObject = document.(map[string]any); !isObject {
			return nil, errors.New("the message is not a JSON object")
		}
	}
	_, err := gabs.Wrap(object).SetP(record, p.target)
	return object, err
}

func (p *bmpProcessor) Close(context.Context) error {
	p.stopWatchingTags()
	p.startRPKI.Do(func() {}) // It must not start from here on.
	if p.releaseRPKI != nil {
		p.releaseRPKI()
		p.rpki.Close()
	}
	return nil
}

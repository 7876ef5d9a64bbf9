package plugin

import (
	"errors"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// The fields that the inputs bmp and bmp_journal share.
const (
	fieldOrdered         = "ordered"
	fieldMetadata        = "metadata"
	fieldMaxPendingBytes = "max_pending_bytes"
)

func pipelineFields() []*service.ConfigField {
	return append(decodingFields(true), metadataField(), routingTableField(), lookingGlassField())
}

func readPipelineConfig(r *configreader.Reader, log *service.Logger) input.Config {
	keepFiles := readKeepFiles(r) // This comes first, so that no change after the files are read is missed.
	decoding := decodingSettings(r, joinLinesIfSafe(log))
	return input.Config{
		Decoding:        decoding,
		LookingGlass:    readLookingGlass(r, decoding.Table != nil, log),
		KeepFiles:       keepFiles,
		Ordered:         r.Bool(fieldOrdered),
		Metadata:        readMetadata(r, decoding),
		MaxPendingBytes: configreader.Positive(r, r.Size, fieldMaxPendingBytes),
	}
}

func orderedField() *service.ConfigField {
	return service.NewBoolField(fieldOrdered).
		Description("Keep one batch in flight for each connection, so that no record overtakes another. " +
			"Turn it off for an output that batches by time and does not care for order, such as an archive.").
		Default(true)
}

func maxPendingBytesField() *service.ConfigField {
	return service.NewStringField(fieldMaxPendingBytes).
		Description("Limits the records that are decoded and not yet acknowledged, over all routers. " +
			"Once it is reached, each router may still have about 1 MiB pending. " +
			"Raise it if the output collects large batches: it must be well above the output's `byte_size`, " +
			"and with `ordered` a batch is at most a quarter of it. Lower it to save memory. " +
			"It counts bytes of JSON; records take twice that in memory, and ten times that once Bloblang has parsed them.").
		Default("64 MiB").Advanced()
}

func metadataField() *service.ConfigField {
	return service.NewStringListField(fieldMetadata).
		Description("The keys of metadata to set: `all`, some names, or `[]` for none. Name every key that the pipeline reads, " +
			"since any other is null there. With `routing_table`, leaving out `bmp_route_id` makes the pipeline faster.").
		Example([]string{"bmp_type", "bmp_router", "bmp_received_date"}).
		Default([]string{render.AllMetadata}).Advanced()
}

func readMetadata(r *configreader.Reader, decoding *decode.Config) render.MetadataChoice {
	choice, err := render.ChooseMetadata(r.List(fieldMetadata))
	r.Check(err, fieldMetadata)
	if err == nil && choice != nil && decoding.HasRaw() {
		r.Check(errors.New("format: raw needs all of it, to decode the frames later"), fieldMetadata)
	}
	return choice
}

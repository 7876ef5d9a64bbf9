package plugin

import (
	"errors"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

func metadataField() *service.ConfigField {
	return service.NewStringListField(fieldMetadata).
		Description("The keys of metadata to set: `all`, some names, or `[]` for none. Name every key that the pipeline reads, " +
			"since any other is null there. With `routing_table`, leaving out `bmp_route_id` makes the pipeline faster.").
		Example([]string{"bmp_type", "bmp_router", "bmp_received_date"}).
		Default([]string{render.AllMetadata}).Advanced()
}

// readOmittedMetadata returns the keys that the field metadata does not name.
func readOmittedMetadata(r *configreader.Reader, decoding *decode.Config) map[string]bool {
	omitted, err := render.OmittedMetadata(r.List(fieldMetadata))
	r.Check(err, fieldMetadata)
	if err == nil && omitted != nil && decoding.HasRaw() {
		r.Check(errors.New("format: raw needs all of it, to decode the frames later"), fieldMetadata)
	}
	return omitted
}

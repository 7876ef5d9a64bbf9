package plugin

import (
	"errors"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

const allMetadata = "all"

func metadataField() *service.ConfigField {
	return service.NewStringListField(fieldMetadata).
		Description("The keys of metadata to set: `all`, some names, or `[]` for none. Name every key that the pipeline reads, " +
			"since any other is null there. With `routing_table`, leaving out `bmp_route_id` makes the pipeline faster.").
		Example([]string{"bmp_type", "bmp_router", "bmp_received_date"}).
		Default([]string{allMetadata}).Advanced()
}

// readOmittedMetadata returns the keys that the field metadata does not name.
func readOmittedMetadata(r *configreader.Reader, decoding *decode.Config) map[string]bool {
	keys := render.MetadataKeys()
	options := append([]string{allMetadata}, keys...)
	var chosen []string
	for _, name := range r.List(fieldMetadata) {
		i, err := userinput.Choose(name, options)
		r.Check(err, fieldMetadata)
		chosen = append(chosen, options[i])
	}
	if slices.Contains(chosen, allMetadata) {
		return nil
	}
	if decoding.HasRaw() {
		r.Check(errors.New("format: raw needs all of it, to decode the frames later"), fieldMetadata)
	}
	omitted := map[string]bool{}
	for _, key := range keys {
		if !slices.Contains(chosen, key) {
			omitted[key] = true
		}
	}
	return omitted
}

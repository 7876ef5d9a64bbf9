package plugin

import (
	"errors"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

const (
	fieldTags   = "tags"
	fieldValues = "values"
	fieldFiles  = "files"
	fieldWatch  = "watch"
)

func tagsField() *service.ConfigField {
	return service.NewObjectField(fieldTags,
		service.NewStringMapField(fieldValues).
			Description("Tags that are the same for all records.").Example(map[string]any{"region": "emea"}).Optional(),
		service.NewStringListField(fieldFiles).
			Description("Tables as a spreadsheet saves them, or RIPE's asn.txt. The first column's heading says what to match: "+
				strings.Join(tags.Headings(), ", ")+". Each other column is a tag.").
			Example([]string{"routers.csv"}).Optional(),
		service.NewBoolField(fieldWatch).
			Description("Read a file again when it changes. Otherwise it is read only at the start.").Default(true).Advanced(),
	).Description("Give records the key `tags`. Those that hold for a whole router or peer are also metadata, `bmp_tag_NAME`.").
		LintRule(configreader.KnownKeysRule(fieldTags, []string{fieldValues, fieldFiles, fieldWatch})).Optional()
}

// readTags reads the files too. Its source is nil if there are no tags, or if there is an error.
func readTags(r *configreader.Reader) (tags.Config, *tags.Source) {
	config := tags.Config{
		Values: configreader.Read(r, r.FieldStringMap, fieldTags, fieldValues),
		Files:  configreader.Read(r, r.FieldStringList, fieldTags, fieldFiles),
		Watch:  r.Bool(fieldTags, fieldWatch),
	}
	source, err := tags.NewSource(config)
	r.Check(err, fieldTags)
	return config, source
}

// checkTagsOfFilter refuses a filter that names no tag of the config, or that a changed file would make wrong.
func checkTagsOfFilter(r *configreader.Reader, settings *decode.Config, config tags.Config, f *filter.Filter) {
	names := f.TagNames()
	if len(names) == 0 {
		return
	}
	if source := settings.Default.Tags; source != nil || config.IsEmpty() {
		r.Check(source.Require(names), fieldFilter, fieldTags)
	}
	if settings.Table != nil && config.Watch && len(config.Files) > 0 {
		r.Check(errors.New("with routing_table, a changed file would move routes into or out of the filter, and no record would say so. "+
			"Set tags.watch to false, so that the files are read only at the start"), fieldFilter, fieldTags)
	}
}

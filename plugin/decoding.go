package plugin

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"

	"github.com/dustin/go-humanize"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// The fields that the input, the scanner and the processor share.
const (
	fieldCollector       = "collector"
	fieldFormat          = "format"
	fieldPayload         = "payload"
	fieldDialect         = "dialect"
	fieldTLVCodes        = "tlv_codes"
	fieldAddPath         = "add_path"
	fieldFilter          = "filter"
	fieldFields          = "fields"
	fieldIncludeRaw      = "include_raw"
	fieldRouters         = "routers"
	fieldRouterAddress   = "address"
	fieldMaxMessageBytes = "max_message_bytes"
	fieldMaxPeers        = "max_peers"
	fieldMaxRecords      = "max_records_per_message"

	auto              = "auto"
	payloadStructured = "structured"
	payloadLines      = "lines"
)

var (
	formats      = []string{"records", "raw"}
	payloads     = []string{"json", payloadStructured, payloadLines}
	dialects     = append([]string{auto}, bmp.DialectNames()...)
	addPathModes = []string{auto, string(session.AddPathAlways), string(session.AddPathNever)}
)

// decodingFields returns the shared fields. The processor has no format.
func decodingFields(withFormat bool) []*service.ConfigField {
	overrides := append([]*service.ConfigField{
		service.NewStringField(fieldRouterAddress).Description("A router's address, or a network of them."),
	}, routerFields(withFormat, true)...)

	return append(routerFields(withFormat, false),
		service.NewStringField(fieldCollector).
			Description("A name for this collector, which each record gets as `collector` and each message as `bmp_collector`. "+
				"Collectors that store the same routers in one place need different names. "+
				"If it is empty, frames from a journal or from `format: raw` keep the name of the collector that took them.").
			Example("ams-1").Default(""),
		rpkiField(),
		tagsField(),
		service.NewObjectListField(fieldRouters, overrides...).
			Description("Other settings for some routers. Each field that is given and not empty replaces the one above, "+
				"and the longest match wins.").
			Example([]any{map[string]any{fieldRouterAddress: "192.0.2.1", fieldDialect: "draft-19"}}).
			Optional().Advanced(),
		service.NewStringField(fieldMaxMessageBytes).
			Description("The longest BMP message to accept. A longer one counts as lost framing.").
			Default(humanize.IBytes(decode.DefaultMaxMessageBytes)).Advanced(),
		service.NewIntField(fieldMaxPeers).
			Description("The most peers to keep state for in one session. "+
				"A further Peer Up becomes an error record; that peer's routes still come, with a warning.").
			Default(decode.DefaultMaxPeers).Advanced(),
		service.NewIntField(fieldMaxRecords).
			Description("The most records that one message may expand to. What would go beyond becomes one error record.").
			Default(decode.DefaultMaxRecords).Advanced(),
	)
}

// routerFields returns the fields that can differ by router. In an override they
// have no defaults, so that we can tell which are given.
func routerFields(withFormat, override bool) []*service.ConfigField {
	orDefault := func(field *service.ConfigField, value any) *service.ConfigField {
		if override {
			return field.Optional()
		}
		return field.Default(value)
	}
	all := []*service.ConfigField{
		orDefault(configreader.ChoiceField(fieldFormat, formats...), formats[0]).
			Description("`raw` emits each frame untouched, with the metadata that the `bmp` processor needs to decode it later."),
		orDefault(configreader.ChoiceField(fieldPayload, payloads...), payloads[0]).
			Description("`json` gives a message for each record. " +
				"So does `structured`, which is faster if Bloblang is going to read the body. " +
				"`lines` puts many JSON lines in one message, which is fastest for files, S3 and `parquet_encode`. " +
				"If a step of the pipeline may read a message as one record, connect-bmp gives `json` in its place."),
		orDefault(configreader.ChoiceField(fieldDialect, dialects...), auto).
			Description("Which draft's numbering BMP version 4 uses. `auto` detects it for each connection.").Advanced(),
		service.NewIntMapField(fieldTLVCodes).
			Description("Other numbers for version 4 TLVs: " + strings.Join(bmp.TLVNames(), ", ") + ".").
			LintRule(configreader.KnownKeysRule(fieldTLVCodes, bmp.TLVNames())).
			Example(map[string]any{"path_marking": 9}).Optional().Advanced(),
		orDefault(configreader.ChoiceField(fieldAddPath, addPathModes...), auto).
			Description("Whether routes have path IDs. `auto` follows what was negotiated unless the bytes tell against it, " +
				"and then warns.").Advanced(),
		filterField(fieldFilter, filter.Keys).
			Description("Keep only the records that match a value of every key given. " +
				"A record that lacks what a key tests does not match. " +
				"With `format: raw`, a frame is kept if any of its records would be."),
		service.NewStringListField(fieldFields).
			Description("Keep only these keys of each record. Dots reach into objects.").
			Example([]string{"prefix", "peer.asn", "as_path"}).Optional(),
		orDefault(service.NewBoolField(fieldIncludeRaw), false).
			Description("Add the frame to each record, as `raw`.").Advanced(),
	}
	if !withFormat {
		return all[1:]
	}
	return all
}

// decodingSettings reads the shared fields. adjust may change each router's config.
func decodingSettings(r *configreader.Reader, adjust ...func(*decode.RouterConfig)) *decode.Config {
	settings := decode.NewConfig()
	settings.Collector = readCollectorName(r)
	settings.MaxMessageBytes = configreader.Positive(r, r.Size, fieldMaxMessageBytes)
	settings.Default.Parsing.MaxPeers = configreader.Positive(r, r.Int, fieldMaxPeers)
	settings.Default.Parsing.MaxRecords = configreader.Positive(r, r.Int, fieldMaxRecords)
	settings.Table = readRoutingTable(r)
	settings.RPKI = readRPKI(r)
	tagsConfig, source := readTags(r)
	settings.Default.Tags = source
	readRouterFields(r, &settings.Default)

	configs, seen := []*decode.RouterConfig{&settings.Default}, map[netip.Prefix]bool{}
	for i, override := range configreader.Read(r, r.FieldObjectList, fieldRouters) {
		inner, config := configreader.New(override), settings.Default
		network, err := userinput.Network(inner.Text(fieldRouterAddress))
		if err == nil && seen[network] {
			err = fmt.Errorf("%s is listed twice", network)
		}
		inner.Check(err, fieldRouterAddress)
		readRouterFields(inner, &config)
		r.Check(inner.FirstErr(), fmt.Sprintf("%s[%d]", fieldRouters, i))
		settings.Override(network, &config)
		configs, seen[network] = append(configs, &config), true
	}
	for _, config := range configs {
		for _, change := range adjust {
			change(config)
		}
		checkStages(r, settings, config)
		checkTagsOfFilter(r, settings, tagsConfig, &config.Filter)
	}
	return settings
}

// maxCollectorNameLen leaves room for any name in the DNS.
const maxCollectorNameLen = 255

func readCollectorName(r *configreader.Reader) string {
	name := strings.TrimSpace(r.Text(fieldCollector))
	if len(name) > maxCollectorNameLen {
		r.Check(fmt.Errorf("it is longer than %d bytes", maxCollectorNameLen), fieldCollector)
	} else if wire.NewText([]byte(name)).Printable() != name {
		r.Check(fmt.Errorf("%q has a character that cannot be printed", name), fieldCollector)
	}
	return name
}

// joinLinesIfSafe returns an adjustment that turns payload: lines off where the pipeline may need one record in a message.
func joinLinesIfSafe(log *service.Logger) func(*decode.RouterConfig) {
	mayJoin := sync.OnceValue(func() bool { return configcheck.MayJoinLines(log) })
	return func(config *decode.RouterConfig) { config.Lines = config.Lines && mayJoin() }
}

// checkStages refuses what the routing table or the RPKI would leave without effect.
func checkStages(r *configreader.Reader, settings *decode.Config, config *decode.RouterConfig) {
	errRaw := errors.New("it marks records, and format: raw has none")
	if settings.Table != nil && config.Raw {
		r.Check(errRaw, fieldRoutingTable)
	}
	if settings.RPKI != nil && config.Raw && !config.Filter.TestsVerdicts() {
		r.Check(errRaw, fieldRPKI)
	}
	if settings.Table == nil && config.Filter.TestsChanges() {
		err := errors.New("nothing can match: only the routing_table of an input or a scanner gives a route a change")
		r.Check(err, fieldFilter, "changes")
	}
	if settings.RPKI == nil && config.Filter.TestsVerdicts() {
		r.Check(errors.New("nothing can match rpki_statuses or aspa_statuses without rpki"), fieldFilter)
	}
	if settings.Table != nil && config.Filter.TestsDescriptions() {
		r.Check(errDescriptionWithTable, fieldFilter, "peers")
	}
}

// readRouterFields changes in config whichever fields are given.
func readRouterFields(r *configreader.Reader, config *decode.RouterConfig) {
	if format := r.Choice(formats, fieldFormat); format != "" {
		config.Raw = format != formats[0]
	}
	if payload := r.Choice(payloads, fieldPayload); payload != "" {
		config.Structured = payload == payloadStructured
		config.Lines = payload == payloadLines
	}
	if dialect := r.Choice(dialects, fieldDialect); dialect != "" {
		config.Parsing.Dialect = strings.TrimPrefix(dialect, auto)
	}
	if mode := r.Choice(addPathModes, fieldAddPath); mode != "" {
		config.Parsing.AddPath = session.AddPathMode(strings.TrimPrefix(mode, auto))
	}
	if codes := configreader.Read(r, r.FieldIntMap, fieldTLVCodes); len(codes) > 0 {
		config.Parsing.TLVCodes = codes
	}
	r.Check(config.Parsing.Prepare(), fieldTLVCodes)

	if own := readFilter(r, filter.Keys, fieldFilter); !own.IsEmpty() {
		config.Filter = own
	}
	if paths := r.List(fieldFields); len(paths) > 0 {
		var err error
		config.Fields, err = record.NewFields(paths)
		r.Check(err, fieldFields)
	}
	if r.Contains(fieldIncludeRaw) {
		config.IncludeRaw = r.Bool(fieldIncludeRaw)
	}
	if config.Raw && (config.Structured || config.Lines || config.Fields != nil || config.IncludeRaw) {
		r.Check(errors.New("raw frames are not records: set payload, fields and include_raw on the bmp processor instead"), fieldFormat)
	}
}

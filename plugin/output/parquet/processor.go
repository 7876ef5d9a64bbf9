package parquet

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"sync"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/redpanda-data/benthos/v4/public/service"
	"golang.org/x/sync/errgroup"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

const (
	fieldCompression = "default_compression"
	fieldEncoding    = "default_encoding"
	fieldTimeUnit    = "default_timestamp_unit"
	fieldOmitUnused  = "omit_unused_columns"
)

// Benthos runs an output's batching processors on one goroutine. To use more
// than one core, a batch is cut into row groups that are encoded side by side.
const (
	minGroupRows = 16_000 // Groups must not be tiny, since each adds all its columns to the footer.
	maxGroupRows = 128 << 10
)

var (
	codecs = map[string]compress.Codec{
		"uncompressed": &parquet.Uncompressed, "snappy": &parquet.Snappy, "gzip": &parquet.Gzip,
		"brotli": &parquet.Brotli, "zstd": &parquet.Zstd, "lz4raw": &parquet.Lz4Raw,
	}
	textEncodings = map[string]encoding.Encoding{
		"DELTA_LENGTH_BYTE_ARRAY": &parquet.DeltaLengthByteArray, "PLAIN": &parquet.Plain,
	}
	timeUnits = map[string]parquet.TimeUnit{
		"NANOSECOND": parquet.Nanosecond, "MICROSECOND": parquet.Microsecond, "MILLISECOND": parquet.Millisecond,
	}
)

func processorSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Categories("Parsing").
		Summary("Turns a batch of JSON objects into one message that holds a Parquet file, with the metadata of the first object. "+
			"A message may have many objects, one on each line.").
		Description("Without a `schema`, every file has the same columns: one for each key of a BMP record, null where a record lacks it. "+
			"`prefix_start`, `prefix_end` and `prefix_length` are added for queries by address. "+
			"Unknown keys and values of another type go to the JSON column `extra`, nested as they were. "+
			"A message that is not a JSON object is logged and becomes a row with only `extra.unparsed`, "+
			"or `extra.unparsed_hex` if it is not UTF-8.\n\n"+
			"With a `schema`, keys that it does not name are dropped. "+
			"A message that does not fit is logged and follows the file in the batch, unchanged and flagged as failed.").
		Fields(
			schemaField(),
			service.NewBoolField(fieldOmitUnused).
				Description("Leaves a rarer key of BMP records, such as `evpn` or `stats`, out of a file in which no record has it. "+
					"That makes each file some 65 KB smaller, but readers must then join the columns of files by name, "+
					"as DuckDB does with `union_by_name = true`.").
				Default(false),
			configreader.ChoiceField(fieldCompression, configreader.Names(codecs)...).
				Description("How columns are compressed. Change it if a reader lacks the codec, or to trade file size against CPU time. "+
					"The default is `zstd` for BMP records, and `uncompressed` with a `schema`.").
				Optional(),
			configreader.ChoiceField(fieldEncoding, configreader.Names(textEncodings)...).
				Description("How strings and bytes are encoded. "+
					"By default BMP records are `PLAIN`, with a dictionary for each column whose values repeat. "+
					"With a `schema` the default is `DELTA_LENGTH_BYTE_ARRAY`; "+
					"choose `PLAIN` if older versions of Spark must read the files.").
				Optional().Advanced(),
			configreader.ChoiceField(fieldTimeUnit, configreader.Names(timeUnits)...).
				Description("The unit of the `TIMESTAMP` columns of a `schema`. "+
					"Choose a coarser one if a reader does not support nanoseconds; finer digits are then dropped. "+
					"The times of BMP records are always in microseconds.").
				Default("NANOSECOND").Advanced(),
		).
		Example("BMP records", "Write every key of every record, in a file for each 16 MB or 5 seconds.", `
output:
  aws_s3:
    bucket: routes
    path: bmp/${! uuid_v4() }.parquet
    batching:
      byte_size: 16000000
      period: 5s # A stop waits this out, so keep it well under shutdown_timeout.
      processors:
        - parquet_encode: {}
`).
		Example("Chosen columns", "Keep a few keys of each record.", `
pipeline:
  processors:
    - parquet_encode:
        default_compression: zstd
        default_timestamp_unit: MICROSECOND
        schema:
          - {name: received_at, type: TIMESTAMP}
          - {name: prefix, type: UTF8, optional: true}
          - {name: as_path, type: INT64, repeated: true}
          - name: router
            fields:
              - {name: address, type: UTF8}
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "processor",
		Name: "parquet_encode",
		Spec: processorSpec,
		Check: func(conf *service.ParsedConfig) error {
			_, err := newProcessor(conf, nil)
			return err
		},
	})
	service.MustRegisterBatchProcessor("parquet_encode", spec,
		func(conf *service.ParsedConfig, res *service.Resources) (service.BatchProcessor, error) {
			return newProcessor(conf, res.Logger())
		})
}

type processor struct {
	log      *service.Logger
	layout   fileLayout
	maxRows  int       // The most rows in a row group.
	encoders sync.Pool // It holds values of type *encoder.
}

func newProcessor(conf *service.ParsedConfig, log *service.Logger) (*processor, error) {
	r := configreader.New(conf)
	textEncoding := configreader.Lookup(r, textEncodings, fieldEncoding)
	unit := configreader.Lookup(r, timeUnits, fieldTimeUnit)
	codec := configreader.Lookup(r, codecs, fieldCompression)
	entries := configreader.Read(r, r.FieldObjectList, fieldSchema)
	omitsUnused := r.Bool(fieldOmitUnused)
	if err := r.Err(); err != nil {
		return nil, err
	}
	specs, err := parseColumns(entries, namedTypes(unit), 1)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", fieldSchema, err)
	}
	var core []string
	if omitsUnused {
		if len(specs) > 0 {
			return nil, fmt.Errorf("%s cannot be used with a %s, which says what columns a file has", fieldOmitUnused, fieldSchema)
		}
		core = coreColumns
	}

	newColumns := func() *columnSet { return newRecordColumns(record.Schema()) }
	defaultCodec := codecs["zstd"]
	defaultEncoding := textEncodings["PLAIN"]
	if len(specs) > 0 {
		// These are Redpanda Connect's defaults, so that a config means the same there.
		defaultCodec = codecs["uncompressed"]
		defaultEncoding = textEncodings["DELTA_LENGTH_BYTE_ARRAY"]
		newColumns = func() *columnSet { return &columnSet{root: newGroup(rootName, configuredNodes(specs)...)} }
	}
	if codec == nil {
		codec = defaultCodec
	}
	useDictionaries := textEncoding == nil && len(specs) == 0
	if textEncoding == nil {
		textEncoding = defaultEncoding
	}
	p := &processor{log: log, layout: newFileLayout(newColumns().root, core), maxRows: maxGroupRows}
	p.encoders.New = func() any {
		writer := newRowGroupWriter(pageOptions{codec, textEncoding, useDictionaries})
		return &encoder{columns: newColumns(), outliner: outliner{}, writer: writer}
	}
	return p, nil
}

func (p *processor) ProcessBatch(_ context.Context, batch service.MessageBatch) ([]service.MessageBatch, error) {
	if len(batch) == 0 {
		return nil, nil
	}
	results, err := p.encode(batch)
	if err != nil {
		return nil, err
	}
	var (
		out        service.MessageBatch
		groups     []rowGroup
		mismatches []mismatch
	)
	for _, result := range results {
		mismatches = append(mismatches, result.mismatches...)
		if result.first == nil {
			continue
		}
		groups = append(groups, result.group)
		if out == nil {
			out = service.MessageBatch{result.first.Copy()} // The input may send the original again.
		}
	}
	if out != nil {
		file, err := p.layout.join(groups...)
		if err != nil {
			return nil, err
		}
		out[0].SetBytes(file)
	}
	return []service.MessageBatch{append(out, p.report(mismatches)...)}, nil
}

// encode cuts a batch into parts and encodes them side by side, a row group each.
func (p *processor) encode(batch service.MessageBatch) ([]encodedPart, error) {
	cores := runtime.GOMAXPROCS(0)
	parts := p.cut(batch, cores)
	results := make([]encodedPart, len(parts))
	var workers errgroup.Group
	workers.SetLimit(cores)
	for i, part := range parts {
		workers.Go(func() (err error) {
			e := p.encoders.Get().(*encoder)
			defer p.encoders.Put(e)
			results[i], err = e.encode(part)
			return err
		})
	}
	return results, workers.Wait()
}

// cut divides a batch into parts with about as many rows each.
func (p *processor) cut(batch service.MessageBatch, cores int) (parts []service.MessageBatch) {
	rows := make([]int, len(batch))
	total := 0
	for i, msg := range batch {
		rows[i] = 1
		if msg.HasBytes() {
			body, _ := msg.AsBytes() // It has them.
			rows[i] += bytes.Count(body, []byte("\n"))
		}
		total += rows[i]
	}
	busyCores := max(1, min(cores, total/minGroupRows))
	partRows := min((total+busyCores-1)/busyCores, p.maxRows)
	start, sum := 0, 0
	for i := range batch {
		sum += rows[i]
		if sum >= partRows || i == len(batch)-1 {
			parts = append(parts, batch[start:i+1])
			start, sum = i+1, 0
		}
	}
	return parts
}

// report logs the mismatches. It flags those that are not in the file as failed,
// and returns them.
func (p *processor) report(mismatches []mismatch) (failed service.MessageBatch) {
	for _, m := range mismatches {
		if !m.kept {
			m.msg.SetError(m.reason)
			failed = append(failed, m.msg)
		}
	}
	if len(mismatches) > 0 {
		p.log.Warnf("Messages do not fit the Parquet schema (%d kept in the column %s, %d flagged as failed); the first: %v",
			len(mismatches)-len(failed), archive.ExtraColumn, len(failed), mismatches[0].reason)
	}
	return failed
}

func (*processor) Close(context.Context) error { return nil }

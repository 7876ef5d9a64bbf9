package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldTopic               = "topic"
	fieldKey                 = "key"
	fieldPartition           = "partition"
	fieldPartitioner         = "partitioner"
	fieldTombstone           = "tombstone"
	fieldAcks                = "acks"
	fieldMetadata            = "metadata"
	fieldIdempotentWrite     = "idempotent_write"
	fieldCompression         = "compression"
	fieldAutoTopicCreation   = "allow_auto_topic_creation"
	fieldTimeout             = "timeout"
	fieldMaxMessageBytes     = "max_message_bytes"
	fieldBrokerWriteMaxBytes = "broker_write_max_bytes"
)

var (
	partitioners = map[string]func() kgo.Partitioner{
		"murmur2_hash": func() kgo.Partitioner { return kgo.StickyKeyPartitioner(nil) },
		"round_robin":  kgo.RoundRobinPartitioner,
		"least_backup": kgo.LeastBackupPartitioner,
		"manual":       kgo.ManualPartitioner,
	}
	ackLevels = map[string]kgo.Acks{
		"all":    kgo.AllISRAcks(),
		"leader": kgo.LeaderAck(),
		"none":   kgo.NoAck(),
	}
	codecs = map[string]kgo.CompressionCodec{
		"none":   kgo.NoCompression(),
		"gzip":   kgo.GzipCompression(),
		"snappy": kgo.SnappyCompression(),
		"lz4":    kgo.Lz4Compression(),
		"zstd":   kgo.ZstdCompression(),
	}
)

func outputSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Services").
		Summary("Writes messages to Kafka topics.").
		Description("By default a batch is acknowledged once every in-sync replica has it. "+
			"While brokers are away the output waits and holds the stream back.\n\n"+
			"The messages of a batch keep their order within a partition. So do batches, if `max_in_flight` is 1 or the input "+
			"waits for one to be acknowledged before it emits the next, as `bmp` does for each router. "+
			"A message that the brokers refuse for its content fails alone, while those after it are written. "+
			"The input decides what to send again.\n\n"+
			"An empty message is written as an empty value. To write a null value, set `tombstone`. "+
			"Without that field, an empty message is a tombstone if its metadata `"+metaTombstone+"` is true.").
		Fields(clientFields()...).
		Fields(
			service.NewInterpolatedStringField(fieldTopic).
				Description("The topic to write to."),
			service.NewInterpolatedStringField(fieldKey).
				Description("The record's key. Records with the same key go to the same partition.").
				Example("${! @bmp_router }").Optional(),
			service.NewInterpolatedStringField(fieldPartition).
				Description("The number of the partition to write to. Set it if, and only if, `partitioner` is `manual`.").
				Optional(),
			configreader.ChoiceField(fieldPartitioner, configreader.Names(partitioners)...).
				Description("How to pick a partition. `murmur2_hash` hashes the key as the Java client does. "+
					"Keep it if records with the same key must stay in order.").
				Default("murmur2_hash").Advanced(),
			service.NewMetadataFilterField(fieldMetadata).
				Description("Which metadata to write as headers. Include the prefix `bmp_` if a `bmp` processor will decode the records."),
			service.NewInterpolatedStringField(fieldTombstone).
				Description("Whether to write a null value in place of the message, which deletes its key from a compacted topic. "+
					"It must come out as `true` or `false`.").
				Example(`${! this.action == "withdraw" }`).Example("${! content().length() == 0 }").
				Optional().Advanced(),
			service.NewOutputMaxInFlightField().Default(10),
			service.NewBatchPolicyField(fieldBatching),
			service.NewBoolField(fieldIdempotentWrite).
				Description("Whether brokers drop the duplicates that retries cause. "+
					"Before Kafka 3.0 this needs the `IDEMPOTENT_WRITE` permission; turn it off if the client lacks that.").
				Default(true).Advanced(),
			configreader.ChoiceField(fieldAcks, configreader.Names(ackLevels)...).
				Description("Which replicas must have a record before it counts as written: all that are in sync, the leader, or none. "+
					"Anything but `all` can lose records, and needs `idempotent_write: false`.").
				Default("all").Advanced(),
			configreader.ChoiceField(fieldCompression, configreader.Names(codecs)...).
				Description("How to compress batches of records. "+
					"Change it to trade CPU time against network traffic and disk space on the brokers.").
				Default("snappy").Advanced(),
			service.NewBoolField(fieldAutoTopicCreation).
				Description("Whether to ask the brokers to create a topic that does not exist. "+
					"Turn it off so that a mistyped topic is an error.").
				Default(true).Advanced(),
			service.NewDurationField(fieldTimeout).
				Description("How long a broker may take over a write before it is tried again. Raise it if replication is slow.").
				Default("10s").Advanced(),
			service.NewStringField(fieldMaxMessageBytes).
				Description("The size of the largest batch of records, and so of the largest record with its headers, before compression. "+
					"Keep it within the topic's `max.message.bytes`.").
				Default("1MiB").Advanced(),
			service.NewStringField(fieldBrokerWriteMaxBytes).
				Description("The size of the largest request to a broker. Keep it within the brokers' `socket.request.max.bytes`.").
				Default("100MiB").Advanced(),
		).
		Example("Raw frames by router", "A router's frames stay in one partition, with the headers that the `bmp` processor needs.", `
output:
  kafka_franz:
    seed_brokers: [localhost:9092]
    topic: bmp
    key: ${! @bmp_router }
    metadata:
      include_prefixes: [bmp_]
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "output",
		Name: "kafka_franz",
		Spec: outputSpec,
		Check: func(parsed *service.ParsedConfig) error {
			_, err := readOutputSettings(parsed, nil)
			return err
		},
	})
	service.MustRegisterBatchOutput("kafka_franz", spec, newOutput)
}

type outputSettings struct {
	topic                     *service.InterpolatedString
	key, partition, tombstone *service.InterpolatedString // Each is nil if its field is not set.
	headers                   *service.MetadataFilter
	policy                    service.BatchPolicy
	maxInFlight               int
	options                   []kgo.Opt
}

type output struct {
	outputSettings
	producer *producer
	log      *service.Logger
}

func newOutput(parsed *service.ParsedConfig, res *service.Resources) (service.BatchOutput, service.BatchPolicy, int, error) {
	settings, err := readOutputSettings(parsed, res.Logger())
	if err != nil {
		return nil, settings.policy, 0, err
	}
	producer, err := newProducer(settings.options)
	if err != nil {
		return nil, settings.policy, 0, err
	}
	return &output{settings, producer, res.Logger()}, settings.policy, settings.maxInFlight, nil
}

func readOutputSettings(parsed *service.ParsedConfig, log *service.Logger) (outputSettings, error) {
	r := configreader.New(parsed)
	s := outputSettings{
		topic:     configreader.Read(r, r.FieldInterpolatedString, fieldTopic),
		key:       configreader.Read(r, r.FieldInterpolatedString, fieldKey),
		partition: configreader.Read(r, r.FieldInterpolatedString, fieldPartition),
		tombstone: configreader.Read(r, r.FieldInterpolatedString, fieldTombstone),
		headers:   configreader.Read(r, r.FieldMetadataFilter, fieldMetadata),
		policy:    configreader.Read(r, r.FieldBatchPolicy, fieldBatching),
	}
	if r.Text(fieldTopic) == "" {
		r.Check(errors.New("it is empty"), fieldTopic)
	}
	if r.Text(fieldPartition) == "" {
		s.partition = nil
	}
	if s.tombstone != nil {
		if text, isFixed := s.tombstone.Static(); isFixed {
			_, err := parseTombstone(text)
			r.Check(err, fieldTombstone)
		}
	}
	partitioner := r.Choice(configreader.Names(partitioners), fieldPartitioner)
	if (partitioner == "manual") != (s.partition != nil) {
		r.Check(errors.New("it must be set if, and only if, partitioner is manual"), fieldPartition)
	}
	s.options = slices.Concat(clientOptions(r, log), producerOptions(r, partitioner))
	var err error
	s.maxInFlight, err = r.FieldMaxInFlight()
	if err = errors.Join(err, r.Err()); err != nil {
		return s, err
	}
	return s, kgo.ValidateOpts(s.options...)
}

func producerOptions(r *configreader.Reader, partitioner string) []kgo.Opt {
	acks := configreader.Lookup(r, ackLevels, fieldAcks)
	options := []kgo.Opt{
		kgo.RequiredAcks(acks),
		kgo.ProducerBatchCompression(configreader.Lookup(r, codecs, fieldCompression)),
		kgo.ProduceRequestTimeout(r.Duration(fieldTimeout)),
		kgo.ProducerBatchMaxBytes(protocolSize(r, fieldMaxMessageBytes)),
		kgo.BrokerMaxWriteBytes(protocolSize(r, fieldBrokerWriteMaxBytes)),
	}
	if newPartitioner, ok := partitioners[partitioner]; ok {
		options = append(options, kgo.RecordPartitioner(newPartitioner()))
	}
	if r.Bool(fieldAutoTopicCreation) {
		options = append(options, kgo.AllowAutoTopicCreation())
	}
	if r.Bool(fieldIdempotentWrite) {
		if acks != kgo.AllISRAcks() {
			r.Check(fmt.Errorf("anything but all needs %s: false", fieldIdempotentWrite), fieldAcks)
		}
		// Only a shutdown cancels a write, and it must not wait for a dead broker.
		return append(options, kgo.AllowIdempotentProduceCancellation())
	}
	// This also leaves one request in flight per broker, so retries keep their order.
	return append(options, kgo.DisableIdempotentWrite())
}

func (o *output) Connect(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := o.producer.client.Ping(ctx); err != nil {
		return err
	}
	o.warnOfMissingTopic(ctx)
	return nil
}

// warnOfMissingTopic shows a mistyped name, which brokers that create topics would hide.
func (o *output) warnOfMissingTopic(ctx context.Context) {
	name, isFixed := o.topic.Static()
	if !isFixed {
		return
	}
	for _, topic := range describeTopics(ctx, o.producer.client, []string{name}) {
		if problem := topicProblem(topic); problem != nil {
			o.log.Warnf("Check the field %s: %v. Writes will fail unless it is created.", fieldTopic, problem)
		}
	}
}

func (o *output) WriteBatch(ctx context.Context, batch service.MessageBatch) error {
	var failed *service.BatchError
	fail := func(position int, err error) {
		if errors.Is(err, kerr.MessageTooLarge) {
			err = fmt.Errorf("%w (see %s and the topic's max.message.bytes)", err, fieldMaxMessageBytes)
		}
		if failed == nil {
			failed = service.NewBatchError(batch, err)
		}
		failed = failed.Failed(position, err)
	}

	recordAt := o.recordsOf(batch)
	writes := make([]*write, 0, len(batch))
	for position := range batch {
		record, err := recordAt(position)
		if err != nil {
			fail(position, err)
			continue
		}
		writes = append(writes, &write{record: record, position: position})
	}
	o.producer.produce(ctx, writes)
	for _, w := range writes {
		if w.err != nil {
			fail(w.position, fmt.Errorf("topic %q: %w", w.record.Topic, w.err))
		}
	}
	switch {
	case failed == nil:
		return nil
	case ctx.Err() != nil:
		return service.ErrNotConnected // A shutdown is no reason to use a fallback output.
	default:
		return failed
	}
}

func (o *output) Close(context.Context) error {
	o.producer.close()
	return nil
}

package kafka

import (
	"context"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldTopics                 = "topics"
	fieldRegexpTopics           = "regexp_topics"
	fieldRegexpInclude          = "regexp_topics_include"
	fieldRegexpExclude          = "regexp_topics_exclude"
	fieldConsumerGroup          = "consumer_group"
	fieldStartOffset            = "start_offset"
	fieldStartFromOldest        = "start_from_oldest"
	fieldIsolationLevel         = "transaction_isolation_level"
	fieldCheckpointLimit        = "checkpoint_limit"
	fieldCommitPeriod           = "commit_period"
	fieldRackID                 = "rack_id"
	fieldInstanceID             = "instance_id"
	fieldRebalanceTimeout       = "rebalance_timeout"
	fieldSessionTimeout         = "session_timeout"
	fieldHeartbeatInterval      = "heartbeat_interval"
	fieldFetchMaxBytes          = "fetch_max_bytes"
	fieldFetchMaxWait           = "fetch_max_wait"
	fieldFetchMinBytes          = "fetch_min_bytes"
	fieldFetchMaxPartitionBytes = "fetch_max_partition_bytes"

	metaTombstone = "kafka_tombstone_message"
)

var (
	startOffsets = map[string]kgo.Offset{
		"earliest":  kgo.NewOffset().AtStart(),
		"latest":    kgo.NewOffset().AtEnd(),
		"committed": kgo.NewOffset().AtCommitted(),
	}
	isolationLevels = map[string]kgo.IsolationLevel{
		"read_uncommitted": kgo.ReadUncommitted(),
		"read_committed":   kgo.ReadCommitted(),
	}
)

func inputSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Services").
		Summary("Reads messages from Kafka topics, alone or in a consumer group.").
		Description("Messages come in batches, each from one partition. A partition has one batch in flight at a time, so its order holds "+
			"through any number of pipeline threads and rejections. An offset is committed only after its batch is acknowledged, "+
			"and a rebalance waits for the batches in flight. "+
			"A topic that does not exist is waited for, with a warning every `metadata_max_age`.\n\n"+
			"Each header becomes metadata, as a string. So do `kafka_key` and `kafka_topic`; `kafka_partition`, `kafka_offset`, "+
			"`kafka_timestamp_ms` and `kafka_timestamp_unix` are numbers, and `"+metaTombstone+"` is a boolean.").
		Fields(clientFields()...).
		Fields(
			service.NewStringListField(fieldTopics).
				Description("The topics to read. An item may hold several, separated by commas. Without a consumer group it may also name "+
					"a partition (`bmp:0`), a range of them (`bmp:0-3`) and an offset to start at (`bmp:0:1000`).").
				Example([]string{"bmp"}).Optional(),
			service.NewBoolField(fieldRegexpTopics).
				Description("Whether `topics` holds regular expressions.").
				Default(false).Advanced(),
			service.NewStringListField(fieldRegexpInclude).
				Description("Regular expressions for the topics to read, in place of `topics`.").
				Optional().Advanced(),
			service.NewStringListField(fieldRegexpExclude).
				Description("Regular expressions for the matching topics to leave out.").
				Optional().Advanced(),
			service.NewStringField(fieldConsumerGroup).
				Description("The group with which to share the partitions and keep offsets. Without one, nothing is committed.").
				Optional(),
			service.NewAutoRetryNacksToggleField(),
			configreader.ChoiceField(fieldStartOffset, configreader.Names(startOffsets)...).
				Description("Where to start in a partition that has no committed offset. With `committed`, such a partition is an error.").
				Default("earliest").Advanced(),
			service.NewBoolField(fieldStartFromOldest).
				Description("Setting this to false is the older way to say `start_offset: latest`.").
				Optional().Advanced(),
			configreader.ChoiceField(fieldIsolationLevel, configreader.Names(isolationLevels)...).
				Description("Whether to read the records of open and aborted transactions. "+
					"Choose `read_committed` to leave them out, if the producers use transactions.").
				Default("read_uncommitted").Advanced(),
			service.NewIntField(fieldCheckpointLimit).
				Description("The most messages of a partition in flight, and so the largest batch, unless `batching` sets its size. "+
					"Raise it for larger batches, or lower it to use less memory.").
				Default(1024).Advanced(),
			service.NewDurationField(fieldCommitPeriod).
				Description("How often to commit offsets. They are also committed at a rebalance and at shutdown. "+
					"Lower it so that fewer records are read again after a crash.").
				Default("5s").Advanced(),
			service.NewBatchPolicyField(fieldBatching).
				Description("How to form the batches of each partition. By default a batch is what has arrived, without waiting.").
				Advanced(),
			service.NewStringField(fieldRackID).
				Description("The rack or zone of this client. Set it to read from a replica nearby, if the brokers allow that.").
				Default("").Advanced(),
			service.NewStringField(fieldInstanceID).
				Description("A fixed name for this member, unique in the group. "+
					"Set it so that a restart within `session_timeout` causes no rebalance.").
				Default("").Advanced(),
			service.NewDurationField(fieldRebalanceTimeout).
				Description("How long the group waits for a member to finish its batches in flight. "+
					"Raise it if the output can take longer than this over a batch.").
				Default("45s").Advanced(),
			service.NewDurationField(fieldSessionTimeout).
				Description("How long a member that sends no heartbeat keeps its partitions. "+
					"Lower it so that others take over sooner after a crash.").
				Default("1m").Advanced(),
			service.NewDurationField(fieldHeartbeatInterval).
				Description("How often to tell the group that this member is alive. Keep it well below `session_timeout`.").
				Default("3s").Advanced(),
			service.NewStringField(fieldFetchMaxBytes).
				Description("The most bytes to fetch from a broker at once. Lower it to use less memory. "+
					"A single batch of records that is larger still arrives.").
				Default("50MiB").Advanced(),
			service.NewStringField(fieldFetchMaxPartitionBytes).
				Description("The most bytes to fetch from a partition at once. Raise it if a few partitions carry most of the traffic. "+
					"A single batch of records that is larger still arrives.").
				Default("1MiB").Advanced(),
			service.NewStringField(fieldFetchMinBytes).
				Description("How many bytes a broker gathers before it answers a fetch. "+
					"Raise it for fewer and larger fetches, at the cost of delay.").
				Default("1B").Advanced(),
			service.NewDurationField(fieldFetchMaxWait).
				Description("How long a broker waits for `fetch_min_bytes` before it answers with less. "+
					"It is also how long a partition whose output is stuck can hold up the others. Lower it to shorten either delay.").
				Default("5s").Advanced(),
		).
		Example("Decode raw frames", "Every process that runs this takes a share of the routers.", `
input:
  kafka_franz:
    seed_brokers: [localhost:9092]
    topics: [bmp]
    consumer_group: bmp-decoders
pipeline:
  processors:
    - bmp: {}
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "input",
		Name: "kafka_franz",
		Spec: inputSpec,
		Check: func(parsed *service.ParsedConfig) error {
			_, err := newInput(parsed, parsed.Resources())
			return err
		},
	})
	service.MustRegisterBatchInput("kafka_franz", spec, newInput)
}

type input struct {
	connection []kgo.Opt // The options that are needed to reach a broker.
	options    []kgo.Opt // The same options, and those that say what to read.
	sources    sources
	consumer   *consumer
}

func newInput(parsed *service.ParsedConfig, res *service.Resources) (service.BatchInput, error) {
	r := configreader.New(parsed)
	settings := consumerSettings{
		maxRecords:    configreader.Positive(r, r.Int, fieldCheckpointLimit),
		policy:        configreader.Read(r, r.FieldBatchPolicy, fieldBatching),
		retryRejected: r.Bool(service.AutoRetryNacksToggleFieldName),
		pauseAfter:    r.Duration(fieldFetchMaxWait),
	}
	r.Check(checkPolicy(settings.policy, res), fieldBatching)

	in := &input{connection: clientOptions(r, res.Logger()), sources: readSources(r), consumer: newConsumer(settings, res)}
	in.options = slices.Concat(in.connection, in.sources.options(), fetchOptions(r), groupOptions(r, in.consumer))
	if err := r.Err(); err != nil {
		return nil, err
	}
	return in, kgo.ValidateOpts(in.options...)
}

// checkPolicy builds a batcher once, so that a bad policy is reported at the start
// and not at the first record.
func checkPolicy(policy service.BatchPolicy, res *service.Resources) error {
	if policy.IsNoop() {
		return nil
	}
	batcher, err := policy.NewBatcher(res)
	if err != nil {
		return err
	}
	return batcher.Close(context.Background())
}

func fetchOptions(r *configreader.Reader) []kgo.Opt {
	return []kgo.Opt{
		kgo.Rack(r.Text(fieldRackID)),
		kgo.FetchIsolationLevel(configreader.Lookup(r, isolationLevels, fieldIsolationLevel)),
		kgo.FetchMaxBytes(protocolSize(r, fieldFetchMaxBytes)),
		kgo.FetchMaxPartitionBytes(protocolSize(r, fieldFetchMaxPartitionBytes)),
		kgo.FetchMinBytes(protocolSize(r, fieldFetchMinBytes)),
		kgo.FetchMaxWait(r.Duration(fieldFetchMaxWait)),
	}
}

func groupOptions(r *configreader.Reader, consumer *consumer) []kgo.Opt {
	group := r.Text(fieldConsumerGroup)
	if group == "" {
		return nil
	}
	options := []kgo.Opt{
		kgo.ConsumerGroup(group),
		kgo.RebalanceTimeout(r.Duration(fieldRebalanceTimeout)),
		kgo.SessionTimeout(r.Duration(fieldSessionTimeout)),
		kgo.HeartbeatInterval(r.Duration(fieldHeartbeatInterval)),
		kgo.AutoCommitMarks(),
		kgo.AutoCommitInterval(r.Duration(fieldCommitPeriod)),
		kgo.BlockRebalanceOnPoll(),
		kgo.OnPartitionsRevoked(consumer.handOver),
		kgo.OnPartitionsLost(consumer.release),
	}
	if id := r.Text(fieldInstanceID); id != "" {
		options = append(options, kgo.InstanceID(id))
	}
	return options
}

// Connect succeeds once: from then on the client reconnects by itself.
func (in *input) Connect(ctx context.Context) error {
	// The consuming client would join its group at once, so a separate client
	// checks first that a broker answers.
	probe, err := kgo.NewClient(in.connection...)
	if err != nil {
		return err
	}
	defer probe.Close()
	if err := probe.Ping(ctx); err != nil {
		return err
	}
	return in.consumer.start(in.options, in.sources)
}

func (in *input) ReadBatch(ctx context.Context) (service.MessageBatch, service.AckFunc, error) {
	select {
	case d := <-in.consumer.deliveries:
		return d.batch, d.ack, nil
	case <-ctx.Done():
		return nil, nil, ctx.Err()
	}
}

func (in *input) Close(context.Context) error {
	in.consumer.close()
	return nil
}

func messageOf(record *kgo.Record) *service.Message {
	msg := service.NewMessage(record.Value)
	for _, header := range record.Headers {
		msg.MetaSetMut(header.Key, string(header.Value))
	}
	msg.MetaSetMut("kafka_key", string(record.Key))
	msg.MetaSetMut("kafka_topic", record.Topic)
	msg.MetaSetMut("kafka_partition", int64(record.Partition))
	msg.MetaSetMut("kafka_offset", record.Offset)
	msg.MetaSetMut("kafka_timestamp_ms", record.Timestamp.UnixMilli())
	msg.MetaSetMut("kafka_timestamp_unix", record.Timestamp.Unix())
	msg.MetaSetMut(metaTombstone, record.Value == nil)
	return msg
}

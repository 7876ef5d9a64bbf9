package tests

import (
	"maps"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const currentRoutesTopicName = "bmp-current"

// A topicConsumer follows the rules under "Current routes" in docs/store/kafka.md.
type topicConsumer struct {
	routes map[string]topicRecord // The key is that of the Kafka record.
	resets map[[2]string]string   // It has the time of each router's latest reset.
}

type topicRecord struct {
	router     [2]string // These are the address and the name.
	receivedAt string
	json       string
}

func newTopicConsumer() topicConsumer {
	return topicConsumer{routes: map[string]topicRecord{}, resets: map[[2]string]string{}}
}

func (c topicConsumer) apply(record *kgo.Record) {
	if record.Value == nil {
		delete(c.routes, string(record.Key))
		return
	}
	keys := gjson.GetManyBytes(record.Value, "type", "router.address", "router.name", "received_at")
	value := topicRecord{[2]string{keys[1].Str, keys[2].Str}, keys[3].Str, string(record.Value)}
	switch {
	case keys[0].Str == "table_reset":
		c.resets[value.router] = value.receivedAt
		maps.DeleteFunc(c.routes, func(_ string, route topicRecord) bool { return c.predatesReset(route) })
	case !c.predatesReset(value):
		c.routes[string(record.Key)] = value
	}
}

func (c topicConsumer) predatesReset(route topicRecord) bool {
	return route.receivedAt < c.resets[route.router]
}

func (c topicConsumer) records() (records []string) {
	for _, route := range c.routes {
		records = append(records, route.json)
	}
	return records
}

// A currentRoutesTopic is a [tableStore] on an in-process cluster.
type currentRoutesTopic struct {
	kafkaRig
	// follower has read each record before compaction could remove it, up to followerOffsets.
	follower        topicConsumer
	followerOffsets map[int32]int64
}

func (c *currentRoutesTopic) startCollector(settings ...string) *harness.Process {
	return c.start("kafka-current-routes.yaml", settings...)
}

// read returns the records of each partition, from the given offsets to the present end.
func (c *currentRoutesTopic) read(from map[int32]int64) (partitions [][]*kgo.Record) {
	for _, partition := range c.PartitionInfos(currentRoutesTopicName) {
		next := from[partition.Partition]
		client, err := kgo.NewClient(kgo.SeedBrokers(c.ListenAddrs()...), kgo.ConsumePartitions(
			map[string]map[int32]kgo.Offset{currentRoutesTopicName: {partition.Partition: kgo.NewOffset().At(next)}}))
		require.NoError(c.t, err)
		var records []*kgo.Record
		for next < partition.HighWatermark {
			fetches := client.PollFetches(c.ctx)
			require.NoError(c.t, fetches.Err())
			for _, record := range fetches.Records() {
				records = append(records, record)
				next = record.Offset + 1
			}
		}
		client.Close()
		partitions = append(partitions, records)
	}
	return partitions
}

// currentRoutes compacts the topic, and returns what a new consumer then finds. That one reads
// a partition at a time, so it meets routes both before and after the resets that void them.
func (c *currentRoutesTopic) currentRoutes() []string {
	c.follow()
	c.Compact()
	consumer := newTopicConsumer()
	for _, records := range c.read(nil) {
		for _, record := range records {
			consumer.apply(record)
		}
	}
	return consumer.records()
}

func (c *currentRoutesTopic) follow() {
	for _, records := range c.read(c.followerOffsets) {
		for _, record := range records {
			c.follower.apply(record)
			c.followerOffsets[record.Partition] = record.Offset + 1
		}
	}
}

func (c *currentRoutesTopic) failWrites() (end func()) {
	outage := c.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.NotEnoughReplicas, Count: -1})
	return func() {
		require.NoError(c.t, outage.Wait(c.ctx, 4))
		outage.Remove()
	}
}

func TestKafkaHoldsTheCurrentRoutes(t *testing.T) {
	topic := &currentRoutesTopic{kafkaRig: newKafkaRig(t), follower: newTopicConsumer(), followerOffsets: map[int32]int64{}}
	require.NoError(t, topic.CreateTopic(currentRoutesTopicName, 4, map[string]string{"cleanup.policy": "compact"}))
	checkpoints := playTableScenario(t, topic)
	assert.ElementsMatch(t, checkpoints[len(checkpoints)-1].routes, routeLines(topic.follower.records()))

	var written, kept, tombstones int64
	for _, records := range topic.read(nil) {
		written += records[len(records)-1].Offset + 1
		kept += int64(len(records))
		for _, record := range records {
			switch key := string(record.Key); {
			case record.Value == nil:
				tombstones++
			case !strings.HasPrefix(key, "table_reset "):
				assert.Equal(t, gjson.GetBytes(record.Value, "route_id").Str, key)
			}
		}
	}
	assert.Less(t, kept, written, "the topic was compacted")
	assert.Positive(t, tombstones)
}

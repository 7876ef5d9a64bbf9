package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

// matchingTime is ample for the client to list the topics and match them with its patterns.
const matchingTime = 5 * time.Second

// describeTopics asks the brokers about topics, without creating them.
func describeTopics(ctx context.Context, client *kgo.Client, topics []string) []kmsg.MetadataResponseTopic {
	request := kmsg.NewPtrMetadataRequest()
	for _, topic := range topics {
		entry := kmsg.NewMetadataRequestTopic()
		entry.Topic = &topic
		request.Topics = append(request.Topics, entry)
	}
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return nil // The client logs that brokers are away.
	}
	return slices.DeleteFunc(response.Topics, func(t kmsg.MetadataResponseTopic) bool { return t.Topic == nil })
}

// topicProblem says why a topic cannot be used, unless the reason will pass by itself.
func topicProblem(topic kmsg.MetadataResponseTopic) error {
	err := kerr.ErrorForCode(topic.ErrorCode)
	switch {
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		return fmt.Errorf("topic %q does not exist", *topic.Topic)
	case err != nil && !kerr.IsRetriable(err):
		return fmt.Errorf("topic %q cannot be used: %w", *topic.Topic, err)
	default:
		return nil
	}
}

// missingSources returns a problem for each topic or partition that client is to read and cannot.
func missingSources(ctx context.Context, client *kgo.Client, s sources) (problems []error) {
	if len(s.patterns) > 0 {
		if len(client.GetConsumeTopics()) == 0 {
			problems = append(problems, fmt.Errorf("no topic matches %q", s.patterns))
		}
		return problems
	}
	names := slices.AppendSeq(slices.Clone(s.topics), maps.Keys(s.partitions))
	for _, topic := range describeTopics(ctx, client, names) {
		if err := topicProblem(topic); err != nil {
			problems = append(problems, err)
			continue
		}
		named := slices.Collect(maps.Keys(s.partitions[*topic.Topic]))
		count := len(topic.Partitions)
		if count > 0 && len(named) > 0 && int(slices.Max(named)) >= count {
			problems = append(problems, fmt.Errorf("topic %q has no partition %d", *topic.Topic, slices.Max(named)))
		}
	}
	return problems
}

// watchSources logs what is missing until ctx ends. The client would wait for it in
// silence. It is not a reason to stop, since a collector may create the topic later.
func watchSources(ctx context.Context, client *kgo.Client, s sources, log *service.Logger) {
	period, _ := client.OptValue(kgo.MetadataMaxAge).(time.Duration)
	wait := time.Duration(0)
	if len(s.patterns) > 0 {
		wait = min(period, matchingTime)
	}
	for sleep.For(ctx, wait) {
		for _, problem := range missingSources(ctx, client, s) {
			log.Warnf("Waiting to read from Kafka: %v", problem)
		}
		wait = period
	}
}

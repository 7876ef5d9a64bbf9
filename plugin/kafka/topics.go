package kafka

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

// maxPartitionRange stops a mistyped range from filling the memory.
const maxPartitionRange = 100_000

// sources say what the input reads, and at which offsets it starts.
type sources struct {
	start kgo.Offset
	// If there are patterns, there are no topics or partitions.
	patterns, excluded []string
	topics             []string // These are read whole.
	partitions         map[string]map[int32]kgo.Offset
}

func (s sources) options() []kgo.Opt {
	start := kgo.ConsumeStartOffset(s.start)
	if len(s.patterns) > 0 {
		return []kgo.Opt{start, kgo.ConsumeRegex(), kgo.ConsumeTopics(s.patterns...), kgo.ConsumeExcludeTopics(s.excluded...)}
	}
	// The client may change the maps that it is given.
	partitions := make(map[string]map[int32]kgo.Offset, len(s.partitions))
	for topic, offsets := range s.partitions {
		partitions[topic] = maps.Clone(offsets)
	}
	return []kgo.Opt{start, kgo.ConsumeTopics(s.topics...), kgo.ConsumePartitions(partitions)}
}

func readSources(r *configreader.Reader) sources {
	start := configreader.Lookup(r, startOffsets, fieldStartOffset)
	if r.Contains(fieldStartFromOldest) && !r.Bool(fieldStartFromOldest) {
		start = kgo.NewOffset().AtEnd()
	}

	// Patterns are not split at commas, since a comma may be part of one.
	patterns := configreader.Read(r, r.FieldStringList, fieldRegexpInclude)
	var topics []string
	if r.Bool(fieldRegexpTopics) {
		patterns = slices.Concat(patterns, configreader.Read(r, r.FieldStringList, fieldTopics))
	} else {
		topics = r.ListSkippingEmpty(fieldTopics)
	}
	if (len(topics) == 0) == (len(patterns) == 0) {
		r.Check(fmt.Errorf("give either this or %s", fieldRegexpInclude), fieldTopics)
	}
	excluded := configreader.Read(r, r.FieldStringList, fieldRegexpExclude)
	if len(patterns) > 0 {
		return sources{start: start, patterns: patterns, excluded: excluded}
	}
	if len(excluded) > 0 {
		r.Check(fmt.Errorf("it needs %s", fieldRegexpInclude), fieldRegexpExclude)
	}

	var wholeTopics []string
	namedPartitions := map[string]map[int32]kgo.Offset{}
	for _, item := range topics {
		topic, selection, found := strings.Cut(item, ":")
		if !found {
			wholeTopics = append(wholeTopics, topic)
			continue
		}
		if namedPartitions[topic] == nil {
			namedPartitions[topic] = map[int32]kgo.Offset{}
		}
		r.Check(selectPartitions(namedPartitions[topic], selection, start), fieldTopics)
	}
	if len(namedPartitions) > 0 && r.Text(fieldConsumerGroup) != "" {
		r.Check(errors.New("a consumer group assigns the partitions, so none can be named"), fieldTopics)
	}
	return sources{start: start, topics: wholeTopics, partitions: namedPartitions}
}

// selectPartitions adds the partitions of FIRST[-LAST][:OFFSET] to offsets.
func selectPartitions(offsets map[int32]kgo.Offset, selection string, start kgo.Offset) error {
	partitions, offset, hasOffset := strings.Cut(selection, ":")
	if hasOffset {
		n, err := strconv.ParseInt(offset, 10, 64)
		if err != nil {
			return fmt.Errorf("%q is not an offset", offset)
		}
		start = kgo.NewOffset().At(n)
	}
	from, to, isRange := strings.Cut(partitions, "-")
	if !isRange {
		to = from
	}
	first, err := parsePartition(from)
	if err != nil {
		return err
	}
	last, err := parsePartition(to)
	if err != nil {
		return err
	}
	if last < first || last-first >= maxPartitionRange {
		return fmt.Errorf("%q is not a rising range of at most %d partitions", partitions, maxPartitionRange)
	}
	for i := range last - first + 1 {
		offsets[first+i] = start
	}
	return nil
}

package kafka

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestMissingSources(t *testing.T) {
	r := newRig(t, kfake.AllowAutoTopicCreation())
	client := r.client()
	missing := func(s sources) error { return errors.Join(missingSources(r.ctx, client, s)...) }
	partition := func(n int32) sources {
		return sources{partitions: map[string]map[int32]kgo.Offset{"t": {n: {}}}}
	}
	assert.NoError(t, missing(sources{topics: []string{"t"}}))
	assert.NoError(t, missing(partition(1)))
	assert.EqualError(t, missing(partition(2)), `topic "t" has no partition 2`)
	assert.EqualError(t, missing(sources{patterns: []string{"^typo"}}), `no topic matches ["^typo"]`)
	for range 2 { // Asking does not create it.
		assert.EqualError(t, missing(sources{topics: []string{"t", "typo"}}), `topic "typo" does not exist`)
	}
}

func TestAPatternThatMatchesIsNotMissing(t *testing.T) {
	r := newRig(t)
	r.produce("t", 0, "a")
	for _, group := range []string{"", "consumer_group: g"} {
		in := r.input("regexp_topics_include: ['^t$']\n" + group)
		r.expect(in, "a")(nil)
		reading := in.(*input)
		assert.Empty(t, missingSources(r.ctx, reading.consumer.client, reading.sources), group)
	}
}

func TestOutputFailsForATopicThatIsNotCreated(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	r := newRig(t)
	err := r.output("topic: typo").WriteBatch(r.ctx, messages("a"))
	assert.ErrorContains(t, err, `topic "typo": `+kerr.UnknownTopicOrPartition.Message)
}

package configreader

import (
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func readerOf(t *testing.T, value string) *Reader {
	conf, err := service.NewConfigSpec().Field(service.NewStringField("field")).ParseYAML("field: "+value, nil)
	require.NoError(t, err)
	return New(conf)
}

func TestChoicesAsPeopleTypeThem(t *testing.T) {
	options := []string{"draft-19", "STANDARD_IA"}
	for typed, want := range map[string]string{"draft-19": "draft-19", "Draft_19": "draft-19", "' standard-ia '": "STANDARD_IA"} {
		r := readerOf(t, typed)
		assert.Equal(t, want, r.Choice(options, "field"))
		assert.NoError(t, r.Err())
	}
	r := readerOf(t, "draft")
	r.Choice(options, "field")
	assert.EqualError(t, r.Err(), `field: "draft" is not one of draft-19, STANDARD_IA`)
}

func TestSizesAsPeopleTypeThem(t *testing.T) {
	for typed, want := range map[string]int{"65536": 65536, "64KiB": 65536, "64 kib": 65536, "1.5MB": 1_500_000, "' 1,000 '": 1000} {
		r := readerOf(t, typed)
		assert.Equal(t, want, r.Size("field"), typed)
		assert.NoError(t, r.Err())
	}
	r := readerOf(t, "large")
	r.Size("field")
	assert.ErrorContains(t, r.Err(), `field: "large" is not a size`)
}

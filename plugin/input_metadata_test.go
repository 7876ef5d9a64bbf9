package plugin

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheFieldMetadataPicksKeys(t *testing.T) {
	for choice, want := range map[string][]string{
		"[]":                          nil,
		"[bmp_router, BMP-Change]":    {"bmp_router", "bmp_change"},
		"['bmp_route_id, bmp_table']": {"bmp_route_id"}, // The route has no table.
	} {
		r := newRig(t, "routing_table: {enabled: true}\nmetadata: "+choice)
		r.dial("127.0.0.1", aRoute)
		b := r.untilRoute()
		var keys []string
		require.NoError(t, b.MessageBatch[len(b.records)-1].MetaWalkMut(func(key string, _ any) error {
			keys = append(keys, key)
			return nil
		}))
		assert.ElementsMatch(t, want, keys, choice)
		assert.Len(t, b.last("route_id"), 32, "the record is as it is without the field")
	}
}

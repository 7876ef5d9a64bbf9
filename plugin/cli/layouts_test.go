package cli

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

func TestANullIsLaidOutLikeAMissingKey(t *testing.T) {
	const route = `{"type":"route","action":"announce","family":"l2vpn_evpn","evpn":{"key":"type=3"}`
	withNulls := route + `,"prefix":null,"stats":null,"as_path":null,"stale":null,"peer":null}`
	assert.Equal(t, recordLayout.rows(record.FromJSON([]byte(route+"}"))), recordLayout.rows(record.FromJSON([]byte(withNulls))))
}

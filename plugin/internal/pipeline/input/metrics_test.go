package input

import (
	"net/netip"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
)

func TestRouterLabelsAreBounded(t *testing.T) {
	m, router := newMetrics(service.MockResources().Metrics()), netip.MustParseAddr("2001:db8::")
	for range 3 * maxRouterLabels {
		router = router.Next()
		m.of(router)
	}
	assert.Len(t, m.routers, maxRouterLabels+1)
	assert.Equal(t, "other", m.of(router).label)

	first := m.of(netip.MustParseAddr("2001:db8::1"))
	assert.Equal(t, "2001:db8::1", first.label)
	first.release()
	assert.Equal(t, "other", m.of(router).label, "the first router has another connection")
	first.release()
	assert.Equal(t, router.String(), m.of(router).label)
}

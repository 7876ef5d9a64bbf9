package collector

import (
	"bufio"
	"crypto/tls"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
)

// The input's behaviour is tested from YAML, in package plugin. What is here
// would otherwise need sockets beyond loopback.

func TestWarnsOfAnOpenDoor(t *testing.T) {
	for _, c := range []struct {
		address  string
		config   Config
		warnings int
	}{
		{"127.0.0.1", Config{}, 0},
		{"::1", Config{}, 0},
		{"::", Config{}, 1},
		{"192.0.2.1", Config{TLS: &tls.Config{}}, 1},
		{"192.0.2.1", Config{TLS: &tls.Config{ClientAuth: tls.RequireAndVerifyClientCert}}, 0},
		{"0.0.0.0", Config{Allow: Networks{netip.MustParsePrefix("192.0.2.0/24")}}, 0},
	} {
		var log strings.Builder
		logger := service.NewLoggerFromSlog(slog.New(slog.NewTextHandler(&log, nil)))
		New(c.config, service.MockResources(service.MockResourcesOptUseLogger(logger))).announce(&net.TCPAddr{IP: net.ParseIP(c.address)})
		assert.Equal(t, c.warnings, strings.Count(log.String(), "level=WARN"), c.address)
	}
}

func TestAProxyHeaderMayArriveInPieces(t *testing.T) {
	r := bufio.NewReader(iotest.OneByteReader(strings.NewReader("PROXY TCP4 192.0.2.7 192.0.2.254 40000 11019\r\n")))
	router, err := readProxyHeader(r)
	assert.NoError(t, err)
	assert.Equal(t, "192.0.2.7", router.String())
}

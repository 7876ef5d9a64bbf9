package tests

import (
	"io"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func listenOnLoopback(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// freeAddress returns an unused address, for servers that cannot say which port they were given.
func freeAddress(t *testing.T) string {
	listener := listenOnLoopback(t)
	require.NoError(t, listener.Close())
	return listener.Addr().String()
}

// awaitPage waits until a page has the status and matches each pattern.
// It polls, because a page has no event to wait on.
func awaitPage(t *testing.T, url string, status int, patterns ...string) {
	t.Helper()
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		response, err := http.Get(url)
		require.NoError(t, err)
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Equal(t, status, response.StatusCode)
		for _, pattern := range patterns {
			assert.Regexp(t, pattern, string(page))
		}
	}, testenv.Patience, 20*time.Millisecond)
}

func metric(name, label, value string) string {
	return `(?m)^` + name + `\{` + label + `[^}]*router="127.0.0.1"\} ` + value + `$`
}

func TestMetricsAndReadiness(t *testing.T) {
	web, taken := freeAddress(t), listenOnLoopback(t)
	collector := harness.Run(t, shippedConfig(t), "BMP_HTTP_ENABLED=true", "BMP_HTTP_ADDRESS="+web, "BMP_ADDRESS="+taken.Addr().String())
	collector.Stderr.AwaitText("address already in use")
	awaitPage(t, "http://"+web+"/ready", http.StatusServiceUnavailable)
	require.NoError(t, taken.Close())
	awaitPage(t, "http://"+web+"/ready", http.StatusOK)

	numbered := func(n uint32) []byte {
		return Neighbor.V4(Indexed(1, 0, Join(U32(0), U32(n))), Indexed(7, 0, Announce("08 0a 08 0b")))
	}
	conn := dialCollector(t, collector.Address(),
		Neighbor.Up(nil, nil), numbered(1), numbered(5), Frame(3, Mirroring, Neighbor.Header(), TLV(1, U16(1))), Frame(3, Monitoring),
		aRoute[:9])
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK,
		metric("bmp_connections", "", "1"), metric("bmp_peers_up", "", "1"), metric("bmp_messages_total", "", "5"),
		metric("bmp_routes_total", "", "4"), metric("bmp_errors_total", "", "1"), metric("bmp_warnings_total", "", "2"),
		metric("bmp_losses_total", `kind="sequence_gap"`, "1"), metric("bmp_losses_total", `kind="mirrored_messages"`, "1"))

	require.NoError(t, conn.Close())
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK,
		metric("bmp_connections", "", "0"), metric("bmp_peers_up", "", "0"), metric("bmp_queued_records", "", "0"),
		metric("bmp_errors_total", "", "2"), metric("bmp_losses_total", `kind="cut_off"`, "1"))
}

func TestMetricsShowAStall(t *testing.T) {
	web := freeAddress(t)
	collector, _ := stalledCollector(t,
		"--set", "http.enabled=true", "--set", "http.address="+web, "--set", "input.bmp.max_pending_bytes=1")
	dialCollector(t, collector.Address(), tablegen.Table{Routes: 5000, Packed: true}.Bytes())
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK,
		metric("bmp_queued_records", "", `\d{3,4}`), metric("bmp_blocked_milliseconds_total", "", `[1-9]\d{2,}`))
}

package tests

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// awaitSeries waits until a metric has so many series, and the one with each label has its value.
func awaitSeries(t *testing.T, web, name string, count int, valueByLabel map[string]string) {
	t.Helper()
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		response, err := http.Get("http://" + web + "/metrics")
		require.NoError(t, err)
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		series, found := 0, map[string]string{}
		for line := range strings.SplitSeq(string(page), "\n") {
			if !strings.HasPrefix(line, name+"{") {
				continue
			}
			series++
			for label := range valueByLabel {
				if strings.Contains(line, label) {
					_, found[label], _ = strings.Cut(line, "} ")
				}
			}
		}
		assert.Equal(t, count, series)
		assert.Equal(t, valueByLabel, found)
	}, testenv.Patience, 500*time.Millisecond)
}

func TestTheOnlyLivePeerHasItsOwnLabels(t *testing.T) {
	const labelled, beyond = 10_000, 7
	var routes, downs []byte
	for i := range labelled + beyond {
		peer := Peer{Address: fmt.Sprintf("10.0.%d.%d", i>>8, i&0xff), ASN: 64500}
		routes = append(routes, peer.Routes(Announce("08 0a"))...)
		downs = append(downs, peer.Down([]byte{4})...)
	}
	for name, test := range map[string]struct {
		lastFrames    []byte
		routesOfOther int
	}{
		"the others are down":  {downs, 0},
		"the others are stale": {nil, beyond + 1},
	} {
		t.Run(name, func(t *testing.T) {
			web := freeAddress(t)
			collector := runShippedWithTable(t, []string{"BMP_HTTP_ENABLED=true", "BMP_HTTP_ADDRESS=" + web},
				"input.bmp.filter.types=[error]")
			conn := dialCollector(t, collector.Address(), Hello("dead"), routes)
			awaitSeries(t, web, "bmp_table_routes", labelled+1, map[string]string{`peer="other"`: fmt.Sprint(beyond)})
			_, err := conn.Write(test.lastFrames)
			require.NoError(t, err)
			hangUp(t, conn)

			dialCollector(t, collector.Address(), Hello("live"), Neighbor.Routes(Announce("08 0a 08 0b")))
			awaitSeries(t, web, "bmp_table_routes", labelled+1,
				map[string]string{`router_name="live"`: "2", `peer="other"`: fmt.Sprint(test.routesOfOther)})
		})
	}
}

func TestTheOnlyLiveRouterHasItsOwnLabel(t *testing.T) {
	const labelled = 1000
	web := freeAddress(t)
	collector := runShippedWithTable(t, []string{"BMP_HTTP_ENABLED=true", "BMP_HTTP_ADDRESS=" + web},
		"input.bmp.proxy_protocol.trusted=[127.0.0.1]")
	from := func(router string) []byte { return []byte("PROXY TCP4 " + router + " 192.0.2.254 40000 11019\r\n") }
	for i := range labelled {
		conn := dialCollector(t, collector.Address(), from(fmt.Sprintf("10.0.%d.%d", i>>8, i&0xff)), Hello("dead"), aRoute)
		hangUp(t, conn)
		require.NoError(t, conn.Close())
	}
	dialCollector(t, collector.Address(), from("192.0.2.7"), Hello("live"), aRoute)
	awaitSeries(t, web, "bmp_messages_total", labelled, map[string]string{`router="192.0.2.7"`: "2"})
}

package glass

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

func nextRecord(t *testing.T, lines *bufio.Scanner) string {
	t.Helper()
	for lines.Scan() {
		if record, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
			return record
		}
	}
	require.Fail(t, "the stream ended", "%v", lines.Err())
	return ""
}

func TestEventsFollowALookup(t *testing.T) {
	r := startRig(t, aRoute)
	lines := bufio.NewScanner(r.open(http.MethodGet, apiPrefix+"events?q=203.0.113.9").body)
	r.feed(
		bmptest.Neighbor.Routes(bmptest.Announce("18 c63364")),
		bmptest.Neighbor.Routes(bmptest.Announce("18 cb0071", bmptest.Attribute(4, bmptest.U32(7)))),
	)
	got := gjson.Get(nextRecord(t, lines), "[prefix,change,med,previous.next_hop]")
	assert.Equal(t, `["203.0.113.0/24","changed",7,"192.0.2.1"]`, got.Raw)
}

func TestEventsWaitForACommunityThatIsAlsoAnRD(t *testing.T) {
	// This is 10.2.0.0/24 with the RD 64500:100 (RFC 4364, section 4.3.4).
	r := startRig(t, bmptest.Neighbor.Routes(bmptest.Reach("0001 80", "0000000000000000 c0000201", "70 000011 0000fbf400000064 0a0200")))
	lines := bufio.NewScanner(r.open(http.MethodGet, apiPrefix+"events?q=64500:100").body)
	r.feed(bmptest.Neighbor.Routes(bmptest.Announce("18 cb0071", bmptest.Attribute(8, bmptest.Hex("fbf4 0064")))))
	assert.Equal(t, "203.0.113.0/24", gjson.Get(nextRecord(t, lines), "prefix").Str)
}

func TestEventsOfFilesEndAtOnce(t *testing.T) {
	r := startRig(t, aRoute)
	r.subject.Behind = nil
	assert.Contains(t, r.ask(http.StatusOK, "events"), "event: end\n")
}

func TestASlowClientIsDroppedAndToldSo(t *testing.T) {
	r := startRig(t, aRoute)
	stream := r.open(http.MethodGet, apiPrefix+"events")

	// The client reads nothing until the router has sent all, which is more than may wait for it.
	r.feed(tablegen.Table{Routes: 80_000, Packed: true}.Bytes())
	assert.Equal(t, []string{"80000"}, r.values("routers?router_names=edge1", "routers.#.routes"))

	text, err := io.ReadAll(stream.body)
	require.NoError(t, err)
	_, last, _ := strings.Cut(string(text), "\n\nevent: dropped\ndata: ")
	assert.Contains(t, gjson.Get(last, "reason").Str, "too slow")
}

func TestExpressionsThatAreRefused(t *testing.T) {
	r := startRig(t, aRoute)
	unlike := url.Values{}
	for i := range 200 {
		unlike.Add("not_as_paths", fmt.Sprintf("%d.*9999.*%d$", 100+i, 70000+i))
	}
	assert.Contains(t, r.ask(http.StatusBadRequest, "events?"+unlike.Encode()), "too many unlike expressions")
	assert.Contains(t, r.ask(http.StatusBadRequest, "routes?as_paths=_6[0-9]+1$"), "write it as %2B")
	assert.Equal(t, []string{"203.0.113.0/24"}, r.values("routes?as_paths=64500+6[0-9]%2B1$", "routes.#.prefix"))
}

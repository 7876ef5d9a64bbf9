package glass

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func TestChurnInASpan(t *testing.T) {
	t.Parallel()
	r := startRig(t, bmptest.Hello("edge1"), aRoute, bmptest.Neighbor.Down([]byte{4}))
	got := gjson.Get(r.ask(http.StatusOK, "churn?since=1h"), "[senders.0.router.name,senders.0.announcements,prefixes.0.prefix]")
	assert.Equal(t, `["edge1",1,"203.0.113.0/24"]`, got.Raw)
	assert.Equal(t, "[[],[]]", gjson.Get(r.ask(http.StatusOK, "churn?since=2h&until=1h"), "[since,until,senders,prefixes]").Raw)
	assert.Contains(t, r.ask(http.StatusBadRequest, "churn?since=1h&until=2h"), "earlier time first")
}

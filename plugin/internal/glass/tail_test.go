package glass

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// asThePage is what the page sends unless it is told otherwise.
const asThePage = "changes=added,changed,removed&types=route,peer_up,peer_down,session_start,initiation,session_end,error"

// startTail returns a function that polls a new tail.
func (r *rig) startTail(parameters string) (poll func() string) {
	r.t.Cleanup(r.polls.Close)
	cursor := ""
	poll = func() string {
		answer := r.ask(http.StatusOK, "tail?"+parameters+"&cursor="+cursor)
		cursor = gjson.Get(answer, "next").Str
		return answer
	}
	assert.Equal(r.t, "[]", gjson.Get(poll(), "records").Raw)
	return poll
}

func TestATailCountsWhatItHasNoRoomFor(t *testing.T) {
	t.Parallel()
	r := startRig(t, bmptest.Hello("edge1"))
	poll := r.startTail(asThePage)
	r.feed(tablegen.Table{Routes: 5000, Packed: true}.Bytes(), bmptest.Neighbor.Down([]byte{4}))

	answer := poll()
	assert.Len(t, listAt(answer, `records.#(type=="route")#`), 500)
	var missed int64
	for _, count := range gjson.Get(answer, `records.#(type=="missed")#.records`).Array() {
		missed += count.Int()
	}
	assert.EqualValues(t, 2*5000-500, missed, "each route came, and went with its peer")
	types := listAt(answer, "records.#.type")
	assert.Equal(t, []string{"route", "missed", "peer_down", "missed", "session_end"}, types[len(types)-5:])
	assert.Empty(t, listAt(poll(), "records"))
}

func TestATailTellsOfTheSessionsBehindItsRoutes(t *testing.T) {
	t.Parallel()
	other := bmptest.Peer{Address: "192.0.2.2", ASN: 64999}
	down := []byte{4}
	const (
		ofEdge1 = "initiation edge1,peer_down edge1,session_end edge1"
		ofEdge2 = "initiation edge2,peer_down edge2,session_end edge2"
	)
	for parameters, want := range map[string]string{
		"q=198.51.100.1":                             ofEdge1 + "," + ofEdge2,
		"origin_asns=1&families=ipv6":                ofEdge1 + "," + ofEdge2,
		"ribs=loc_rib&actions=withdraw":              ofEdge1 + "," + ofEdge2,
		"lookup=10.0.0.1&peers=192.0.2.1":            ofEdge1,
		"communities=1:1&peer_asns=64999":            ofEdge2,
		"lookup=10.0.0.1&not_routers=edge1":          ofEdge2,
		"peers=192.0.2.1&router_names=edge2":         "",
		"lookup=10.0.0.1&peer_bgp_ids=198.51.100.77": "",
	} {
		r := startRig(t, bmptest.Hello("edge1"), bmptest.Neighbor.Down(down))
		r.feed(bmptest.Hello("edge2"), other.Down(down))
		poll := r.startTail(asThePage + "&" + parameters)
		r.feed(bmptest.Hello("edge1"), bmptest.Neighbor.Down(down))
		r.feed(bmptest.Hello("edge2"), other.Down(down))
		var got []string
		for _, record := range gjson.Get(poll(), "records").Array() {
			got = append(got, record.Get("type").Str+" "+record.Get("router.name").Str)
		}
		assert.Equal(t, want, strings.Join(got, ","), parameters)
	}
}

func TestATailTellsOfARouterWhosePeerHasNoPeerUp(t *testing.T) {
	t.Parallel()
	for parameters, want := range map[string][]string{
		"peers=192.0.2.1": {"route", "session_end"},
		"peer_asns=64500": {"route", "session_end"},
		"peers=192.0.2.2": nil,
		"peer_asns=64999": nil,
	} {
		r := startRig(t, bmptest.Hello("edge2"))
		poll := r.startTail(asThePage + "&" + parameters)
		r.feed(bmptest.Hello("edge1"), aRoute)
		assert.Equal(t, want, listAt(poll(), "records.#.type"), parameters)
	}
}

func TestTheCursorOfATail(t *testing.T) {
	t.Parallel()
	r := startRig(t, bmptest.Hello("edge1"))
	t.Cleanup(r.polls.Close)
	const tail = "tail?types=route&q=203.0.113.9&cursor="
	start := r.ask(http.StatusOK, tail)
	assert.JSONEq(t, `{"key":"lookup","value":"203.0.113.9"}`, gjson.Get(start, "search").Raw)
	first := gjson.Get(start, "next").Str

	r.feed(aRoute)
	lost := r.ask(http.StatusOK, tail+first)
	assert.Equal(t, []string{"added"}, listAt(lost, "records.#.change"))
	r.feed(bmptest.Neighbor.Routes(bmptest.Update(bmptest.Hex("18 cb0071"), nil, nil)))
	assert.Equal(t, lost, r.ask(http.StatusOK, tail+first))

	second := gjson.Get(lost, "next").Str
	assert.Contains(t, r.ask(http.StatusBadRequest, "tail?cursor="+second), "other parameters")
	assert.Equal(t, []string{"removed"}, r.values(tail+second, "records.#.change"))
	r.ask(http.StatusGone, tail+first)
	r.ask(http.StatusGone, tail+"unknown")

	r.subject.Behind = nil
	assert.Contains(t, r.ask(http.StatusBadRequest, tail), "read from files")
}

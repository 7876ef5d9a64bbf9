package glass

import (
	"bytes"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// twinKeys are what a page for modified adds to a pre-policy route, so that no client has to pair routes across pages.
func twinKeys() []record.Key {
	return []record.Key{
		{Name: "twin", Kind: record.Object, Keys: record.Schema(), Doc: "In a page for modified: what policy made of this route"},
		{
			Name: "possible_twins", Kind: record.Object, List: true, Keys: record.Schema(),
			Doc: "In place of twin, if that cannot be told: the route became one of these, or was rejected",
		},
	}
}

// twinRecords writes routes with their [twinKeys].
type twinRecords struct {
	routeRecords
	answer *query.Answer
}

func withTwins(answer *query.Answer) *twinRecords {
	return &twinRecords{routeRecords{Routes: answer}, answer}
}

func (r *twinRecords) appendJSON(dst []byte) []byte {
	dst = r.routeRecords.appendJSON(dst)
	twins, isSure := r.answer.Twins()
	var objects [][]byte
	for twin := range twins {
		objects = append(objects, r.appendRoute(nil, twin))
	}
	if len(objects) == 0 {
		return dst
	}
	before, after := `,"possible_twins":[`, "]}"
	if isSure {
		before, after = `,"twin":`, "}"
	}
	dst = append(bytes.TrimSuffix(dst, []byte("}")), before...)
	dst = append(dst, bytes.Join(objects, []byte(","))...)
	return append(dst, after...)
}

package filter_test

import (
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

func TestValuesWithTwoForms(t *testing.T) {
	target := func(community string) []byte {
		return Neighbor.Routes(Announce("08 0a", Attribute(16, Hex(community))))
	}
	bothForms := [][]byte{target("0002 fbf4 00000001"), target("0202 0000fbf4 0001"), target("8208 0000fbf4 0001")}
	const (
		short    = `{"ext_communities":["rt:64500:1"]}`
		long     = `{"ext_communities":["rt:64500L:1"]}`
		redirect = `{"ext_communities":["redirect:64500L:1"]}`
	)
	for filter, records := range map[string][]string{
		"rt:64500:1": {short, long}, "target:64500L:1": {long}, "redirect:64500:1": {redirect}, "redirect:64500L:1": {redirect},
	} {
		var items []render.Item
		config := &render.Config{Filter: *filterOf(t, "communities="+filter)}
		writer := render.NewWriter(config, func(item render.Item) { items = append(items, item) })
		eachEvent(bothForms, writer.Handle)
		Match(t, routetest.News(t, items), records...)
	}
}

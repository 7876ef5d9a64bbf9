package recorder_test

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// inScenario runs a test in which nothing is random.
func inScenario(t *testing.T, test func(*rig)) { inRig(t, 0, test) }

var usualAddress, otherAddress = netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("203.0.113.2")

// connect opens a session of a router with one peer, which announces some routes.
func (r *rig) connect(name string, routes ...int) *connection {
	c := r.connectFrom(usualAddress, name)
	c.announce(routes...)
	return c
}

func (r *rig) connectFrom(address netip.Addr, name string) *connection {
	c := r.collector.run.sockets.dial(address)
	c.Write(bmptest.Hello(name))
	c.Write(bmptest.Neighbor.Up(nil, nil))
	return c
}

// announce sends 10.0.n.0/24 for each number.
func (c *connection) announce(routes ...int) {
	for _, n := range routes {
		c.Write(announcement(n))
	}
}

func announcement(n int) []byte {
	return bmptest.Neighbor.Routes(bmptest.Announce(fmt.Sprintf("18 0a00%02x", n)))
}

// news returns in brief the new records that bear on routes, once all is delivered.
func (p *pipeline) news() []string {
	p.rig.t.Helper()
	p.rig.settle()
	return p.newsSoFar()
}

func (p *pipeline) newsSoFar() (news []string) {
	for _, record := range p.output.records() {
		if slices.Contains([]string{"route", "table_reset", "error"}, values(record, "type")) {
			news = append(news, brief(record))
		}
	}
	return news
}

func brief(record string) string {
	if values(record, "type") == "route" {
		return values(record, "prefix", "change", "cause", "rpki_status")
	}
	return values(record, "type", "router.name", "error")
}

func (p *pipeline) expect(news ...string) {
	p.rig.t.Helper()
	require.Equal(p.rig.t, news, p.news())
}

// consume applies the new records once all is delivered, and returns the prefixes that a consumer has then.
func (p *pipeline) consume(consumer ribtest.Consumer) (prefixes []string) {
	p.rig.t.Helper()
	p.rig.settle()
	for _, record := range p.output.records() {
		consumer.Apply(record)
	}
	for record := range maps.Values(consumer) {
		prefixes = append(prefixes, values(record, "prefix", "rpki_status"))
	}
	slices.Sort(prefixes)
	return prefixes
}

// shortAge is a max_age that gives a part for each ten seconds.
const shortAge = 80 * time.Second

// outlastMaxAge waits until all that has arrived so far is deleted.
func (r *rig) outlastMaxAge() {
	r.t.Helper()
	r.settle()
	since := time.Now()
	folder := r.folder()
	r.await("old parts are deleted", func() bool {
		contents, _ := folder.Contents()
		return folder.Oldest(contents).After(since)
	})
}

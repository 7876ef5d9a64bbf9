package rib_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// inAS64496 is the capability that gives a router's AS.
const inAS64496 = "41 04 0000fbf0"

// withPath announces a route with the value of an AS_PATH.
func withPath(p bmptest.Peer, path string) []byte {
	attributes := bmptest.Join(bmptest.Hex("40 01 01 00  40 03 04 c0000201"), bmptest.Attribute(2, bmptest.Hex(path)))
	return p.Routes(bmptest.Update(nil, attributes, bmptest.Hex(one)))
}

func TestWhichRoutesAreMarkedAsFromAnExternalPeer(t *testing.T) {
	const adjRIBOut = 0x10
	for name, c := range map[string]struct {
		peer     bmptest.Peer
		path     string
		lacksUp  bool
		isMarked bool
	}{
		"before policy":         {peer: pre, isMarked: true},
		"after policy":          {peer: post, isMarked: true},
		"a path":                {peer: pre, path: "02 01 0000fbf4"},
		"a malformed path":      {peer: pre, path: "02 09 00"},
		"no Peer Up":            {peer: pre, lacksUp: true},
		"an internal peer":      {peer: bmptest.Peer{Address: "192.0.2.1", ASN: 64496}},
		"sent to the peer":      {peer: pre.With(adjRIBOut)},
		"a Loc-RIB":             {peer: bmptest.Peer{Type: 3, ASN: 64500}},
		"FRR's own routes":      {peer: bmptest.Peer{Flags: postPolicy}},
		"a peer with no number": {peer: bmptest.Peer{Address: "192.0.2.1"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newReplay(t, nil)
			s := r.connect("r1")
			if !c.lacksUp {
				s.send(upWith(c.peer, inAS64496, ""))
			}
			s.send(withPath(c.peer, c.path))
			records := r.takeRecords()
			announcement := records[len(records)-1]
			assert.Equal(t, "announce", gjson.Get(announcement, "action").Str)
			assert.Equal(t, c.isMarked, gjson.Get(announcement, "external_peer").Exists())

			r.restart(false)
			assert.Equal(t, []string{values(announcement, "prefix", "external_peer")}, r.held("prefix", "external_peer"))

			s.send(withdraw(c.peer, one))
			assert.NotContains(t, r.takeRecords()[0], "external_peer")
		})
	}
}

func TestTheTablesOwnAnnouncementsKeepTheMarkOfAnExternalPeer(t *testing.T) {
	r := newReplay(t, func(r *replay) {
		validating(r)
		r.config.SnapshotInterval = time.Hour
	})
	r.setROA("192.0.2.0/24", 24, 64501)
	r.connect("r1", upWith(pre, inAS64496, ""), withPath(pre, ""))
	r.takeRecords()

	r.setROA("10.0.0.0/16", 24, 64501)
	r.wait(time.Hour)
	r.table.Restate("seed", r.now, nil)
	bmptest.Match(t, bmptest.WithoutTypes(r.takeRecords(), "snapshot_start", "snapshot_end", "table_reset"),
		`{"cause":"rpki","external_peer":true}`,
		`{"type":"snapshot_route","external_peer":true}`,
		`{"change":"added","external_peer":true}`)
}

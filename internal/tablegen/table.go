// Package tablegen generates Internet-like routing tables as BMP byte streams, and
// checks a collector's output against them. It shares no code with the decoder.
package tablegen

import (
	"bufio"
	"cmp"
	"io"
	"iter"
)

// RareCommunity is on exactly Routes/100 routes of a table, rounded down.
const RareCommunity = "64496:100"

// RarePaths is an AS path expression that matches about one route in a hundred.
const RarePaths = "_(129|3377)_[0-9]+"

// Dialect is the BMP version and TLV numbering of a table.
type Dialect int

// Draft20 gives each route a Path Marking TLV, through a Group TLV wherever routes of one UPDATE share their status.
//
// These two are written without the collector's encoder, since they are what its decoder is checked and timed with.
// A test gets any other dialect from the encoder, through the export package or the convert command.
const (
	V3 Dialect = iota
	Draft20
)

// Table is what one router reports of one peer. Its prefixes are unique, and one
// in six is IPv6. Its routes share attributes as those of a real table do, about
// 6.6 to a set.
//
// Equal values give equal bytes. The prefixes depend on Routes alone, and their
// attributes also on Seed and Peer. Generating takes less than 40 bytes of memory a
// route, and keeps none afterwards.
type Table struct {
	Routes int
	Seed   uint64
	// Packed groups routes by their attributes, which scatters the prefixes.
	// Otherwise each route has an UPDATE, in prefix order, as FRR and BIRD send them.
	Packed  bool
	Dialect Dialect
	// Router is the router's sysName. It is edge1 if empty.
	Router string
	// Peer tells the peers of one router apart. Peer 0 is 192.0.2.1 in AS 64500,
	// and both count up from there.
	Peer uint8
	// OmitInitiation is for a table that follows another on one connection.
	OmitInitiation bool
}

// Messages yields an Initiation, a Peer Up, the routes, and an End-of-RIB for
// each family. A message is valid until the next is yielded.
func (t Table) Messages() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !t.OmitInitiation && !yield(t.Dialect.initiation(cmp.Or(t.Router, "edge1"))) {
			return
		}
		p := peer(t.Peer)
		if !yield(t.Dialect.peerUp(p)) {
			return
		}
		var b []byte
		for u := range t.updates() {
			b = t.Dialect.appendRouteMonitoring(b[:0], u)
			if !yield(b) {
				return
			}
		}
		if yield(t.Dialect.appendRouteMonitoring(nil, &update{peer: p})) {
			yield(t.Dialect.appendRouteMonitoring(nil, &update{peer: p, ipv6: true}))
		}
	}
}

// PeerDown returns the message that says that the table's peer has gone.
func (t Table) PeerDown() []byte { return t.Dialect.peerDown(peer(t.Peer)) }

// Bytes returns all the messages at once.
func (t Table) Bytes() []byte {
	var b []byte
	for m := range t.Messages() {
		b = append(b, m...)
	}
	return b
}

// Send writes all the messages to w.
func (t Table) Send(w io.Writer) error {
	buffered := bufio.NewWriterSize(w, 64<<10)
	for m := range t.Messages() {
		if _, err := buffered.Write(m); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

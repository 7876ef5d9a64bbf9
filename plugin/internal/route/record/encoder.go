package record

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Encoder appends the records of one session as JSON. The routes of a message
// differ in little more than their prefix, so it writes the rest once and copies it.
type Encoder struct {
	IncludeRaw bool

	// A route's record is head, part, arrival, routerTime, origin, the route, attributes, tags, tail.
	// origin and attributes belong to the caches.
	head, routerTime, origin, attributes, tags, tail []byte

	// The head starts with this many bytes that depend only on the type and the session.
	headStart int
	headOf    headKey
	arrival   []byte
	arrivalOf arrivalKey

	arrivalClock, routerClock, tagTime clock

	origins       originCache
	attributeSets attributeCache
	markings      [61]marking

	previous *event.Event // It is the storage for a route's earlier form.
}

type headKey struct {
	kind    event.Type
	session string
}

type arrivalKey struct {
	at       time.Time
	identity event.Identity
	version  uint8
}

// AppendEvent appends the record of any event but a Route.
func (enc *Encoder) AppendEvent(dst []byte, e *event.Event) []byte {
	enc.prepare(e)
	dst = enc.appendPlace(dst, e.Part)
	if e.HasPeer {
		dst = appendPeerOf(dst, e)
	}
	if e.Type == event.EndOfRIB {
		dst = appendName(dst, `,"rib":`, e.Peer.RIB.String())
		dst = appendName(dst, `,"family":`, e.Family.String())
	}
	if e.Type == event.SnapshotEnd {
		dst = appendUint(dst, `,"count":`, uint64(e.Count))
	}
	if e.Details != nil {
		dst = appendMembers(dst, e.Details)
	}
	return enc.appendTail(enc.appendTags(dst, &e.Tags, e.Tags.Table), e)
}

// BeginSection prepares for the routes of one section.
func (enc *Encoder) BeginSection(s event.Section) {
	e := s.Event
	if e.Verbatim.Record != nil {
		return
	}
	enc.prepare(e)
	enc.origin = enc.origins.of(s)
	enc.attributes = nil
	if !s.Withdraw {
		enc.attributes = enc.attributeSets.of(s)
	}
	enc.tags = enc.appendTags(enc.tags[:0], &e.Tags, s.Table())
	enc.tail = enc.appendTail(enc.tail[:0], e)
}

// AppendRoute appends the record of a route of the current section. id is the route's
// ID, if a routing table has given it one.
func (enc *Encoder) AppendRoute(dst []byte, route event.Route, id string) []byte {
	e, rare := route.Event, route.Rare()
	if e.Verbatim.Record != nil {
		// A record that was read goes out as it came, with any keys that we do not know.
		dst = append(dst, e.Verbatim.Record[:len(e.Verbatim.Record)-1]...)
		return append(enc.appendTracking(dst, route, id), '}')
	}
	dst = enc.appendPlace(dst, route.Part())
	dst = append(dst, enc.origin...)
	dst = appendNLRI(dst, route, rare)
	dst = append(dst, enc.attributes...)
	if tags := route.Tags(); tags == &e.Tags {
		dst = append(dst, enc.tags...)
	} else {
		dst = enc.appendTags(dst, tags, e.TableOf(tags, route.Family))
	}
	dst = enc.appendTracking(dst, route, id)
	if rare != nil && len(rare.Warnings) > 0 {
		return enc.appendTail(dst, e, rare.Warnings...)
	}
	return append(dst, enc.tail...)
}

// prepare brings up to date what says where a record stands and when it came.
func (enc *Encoder) prepare(e *event.Event) {
	if key := (headKey{e.Type, e.Session.ID}); enc.head == nil || key != enc.headOf {
		enc.headOf = key
		head := appendName(enc.head[:0], `{"type":`, e.Type.String())
		enc.head = append(appendName(head, `,"session":`, e.Session.ID), `,"seq":`...)
		enc.headStart = len(enc.head)
	}
	enc.head = append(wire.AppendDecimal(enc.head[:enc.headStart], e.Seq), `,"part":`...)

	if key := (arrivalKey{e.ReceivedAt, *e.Session, e.Version}); enc.arrival == nil || key != enc.arrivalOf {
		enc.arrivalOf = key
		enc.arrival = enc.arrivalClock.append(enc.arrival[:0], `,"received_at":`, e.ReceivedAt)
		enc.arrival = appendRouter(enc.arrival, e.Session.Router)
		if e.Version != 0 {
			enc.arrival = appendUint(enc.arrival, `,"bmp_version":`, e.Version)
		}
	}
	enc.routerTime = enc.routerTime[:0]
	if e.HasPeer {
		enc.routerTime = enc.routerClock.appendRouterTime(enc.routerTime, `,"timestamp":`, e.Peer.Time)
	}
}

// appendPlace opens a record with what prepare has made.
func (enc *Encoder) appendPlace(dst []byte, part int) []byte {
	dst = append(dst, enc.head...)
	dst = wire.AppendDecimal(dst, uint64(part))
	dst = append(dst, enc.arrival...)
	return append(dst, enc.routerTime...)
}

func appendPeerOf(dst []byte, e *event.Event) []byte {
	dst = appendPeer(dst, &e.Peer.Peer)
	if e.Peer.Filtered {
		dst = append(dst, `,"filtered":true`...)
	}
	return dst
}

func appendRouter(dst []byte, identity event.Router) []byte {
	dst, router := openGroup(dst, `,"router":`)
	dst = appendAddr(dst, `,"address":`, identity.Address)
	dst = appendText(dst, `,"name":`, identity.Name)
	return router.closeObject(dst)
}

func appendPeer(dst []byte, p *bmp.Peer) []byte {
	dst = appendName(dst, `,"peer":{"type":`, p.Type.String())
	dst = appendAddr(dst, `,"address":`, p.Address)
	dst = appendUint(dst, `,"asn":`, p.ASN)
	dst = appendAddr(dst, `,"bgp_id":`, p.BGPID)
	if p.Distinguisher != (bgp.RD{}) {
		dst = appendRD(dst, `,"distinguisher":`, p.Distinguisher)
	}
	return append(appendAddr(dst, `,"mask":`, p.Mask), '}')
}

func appendRD(dst []byte, key string, rd bgp.RD) []byte {
	return append(rd.AppendTo(append(append(dst, key...), '"')), '"')
}

// appendTail appends what went wrong, if anything, and closes the record.
func (enc *Encoder) appendTail(dst []byte, e *event.Event, ownWarnings ...string) []byte {
	return append(enc.appendTrouble(dst, e, ownWarnings...), '}')
}

func (enc *Encoder) appendTrouble(dst []byte, e *event.Event, ownWarnings ...string) []byte {
	undecoded := e.Type == event.Unknown || e.Type == event.Error
	if undecoded && e.Version != 0 {
		dst = appendUint(dst, `,"message_type":`, bmp.TypeOf(e.Frame))
	}
	if e.Err != nil {
		dst = appendText(dst, `,"error":`, wire.Text(e.Err.Error()))
	}
	if len(e.Warnings)+len(ownWarnings) > 0 {
		dst = appendWarnings(dst, e.Warnings, ownWarnings)
	}
	if len(e.Trailing) > 0 {
		dst = appendHex(dst, `,"trailing_bytes":`, e.Trailing)
	}
	if undecoded || enc.IncludeRaw && len(e.Frame) > 0 {
		dst = appendHex(dst, `,"raw":`, e.Frame)
	}
	return dst
}

func appendWarnings(dst []byte, ofMessage, ofRoute []string) []byte {
	dst, warnings := openGroup(dst, `,"warnings":`)
	for _, list := range [][]string{ofMessage, ofRoute} {
		for _, warning := range list {
			dst = appendText(dst, ",", wire.Text(warning))
		}
	}
	return warnings.closeList(dst)
}

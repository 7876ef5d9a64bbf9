package event

import (
	"bytes"
	"encoding/binary"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// PackedRoute is a route as bytes that do not point into any frame. Saved tables hold
// them, and route IDs are made from the key, so their layouts must not change.
//
// It leaves out what describes a message and not its route: the router's
// timestamps, the sequence number, extended flags and undecoded TLVs.
type PackedRoute struct {
	// Key identifies the route within its peer's view and family. For a prefix it is
	// the RD if there is one, the whole address and the length, so keys sort as
	// prefixes do. Every key ends with a byte that says whether there is a path ID,
	// and four bytes of ID.
	Key []byte
	// Own is what the route has beyond its key and does not share with others: its
	// labels, or the NLRI of a rarer family. It is empty for a plain prefix.
	Own []byte
	// Shared is the next hop, the attributes, the table's name, the path status and
	// the message's warnings. Many routes have the same.
	Shared []byte
	// Verdict is what the RPKI said of the route.
	Verdict Verdict
}

// PathIDLen is the length of what follows the NLRI in a key.
const PathIDLen = 5

// KeyLen returns the length of the keys of a family of prefixes, and 0 for any other
// family, whose keys vary in length.
func KeyLen(family bgp.Family) int {
	addressLen, hasRD := family.PrefixLayout()
	switch {
	case addressLen == 0:
		return 0
	case hasRD:
		return len(bgp.RD{}) + addressLen + 1 + PathIDLen
	default:
		return addressLen + 1 + PathIDLen
	}
}

// Identifiable reports whether the route has a key. It has none if we cannot tell it
// from its neighbours, or cannot find the prefix that its family should have.
func (r Route) Identifiable() bool {
	if r.NLRI.HasPrefix() {
		return true
	}
	addressLen, _ := r.Family.PrefixLayout()
	return !r.Opaque && addressLen == 0
}

// AppendKey appends [PackedRoute.Key] for a route that is identifiable.
func (r Route) AppendKey(dst []byte) []byte {
	if r.NLRI.HasPrefix() {
		if r.NLRI.RD.Present {
			dst = append(dst, r.NLRI.RD.Value[:]...)
		}
		dst = r.NLRI.AppendAddress(dst)
	} else {
		dst = r.appendRareKey(dst)
	}
	return binary.BigEndian.AppendUint32(append(dst, byteOf(r.PathIDs)), r.NLRI.PathID)
}

// appendRareKey appends the whole NLRI, except in the families whose NLRI also hold
// labels or other fields that a withdrawal need not repeat.
func (r Route) appendRareKey(dst []byte) []byte {
	if rare := r.Rare(); rare != nil && rare.NLRI != nil {
		switch {
		case rare.NLRI.EVPN != nil:
			return append(dst, rare.NLRI.EVPN.Key...)
		case rare.NLRI.VPLS != nil:
			return append(dst, rare.NLRI.VPLS.Key...)
		case r.NLRI.NLRI == nil:
			return append(dst, r.Event.Rare.Substitute.Route...)
		}
	}
	return append(dst, r.NLRI.NLRI...)
}

// AppendOwn appends [PackedRoute.Own].
func (r Route) AppendOwn(dst []byte) []byte {
	substitute := &r.Event.Rare.Substitute
	if len(r.NLRI.Labels)+len(r.NLRI.NLRI)+len(substitute.Route) == 0 {
		return dst
	}
	dst = wire.AppendCounted(dst, r.NLRI.Labels)
	if !substitute.IsEmpty() {
		dst = wire.AppendCounted(dst, substitute.Route)
	}
	return append(dst, r.NLRI.NLRI...)
}

// These bits say which of the rarer parts of [PackedRoute.Shared] are present.
const (
	hasLinkLocal = 1 << iota
	hasTable
	hasPathStatus
	hasPathReason
	// With this bit, [PackedRoute.Own] also has the route of the [longtail.Substitute], behind the labels.
	hasSubstitute
)

// PackedTLVs is all that [Section.AppendShared] takes from annotations. Routes of one section that agree in it share the result.
type PackedTLVs struct {
	table  wire.Text
	status bgp.Optional[bmp.PathStatus]
	reason bgp.Optional[bmp.PathReason]
}

// PackedTLVsOf returns that part of some annotations.
func PackedTLVsOf(annotations *bmp.Annotations) PackedTLVs {
	return PackedTLVs{annotations.Table, annotations.PathStatus, annotations.PathReason}
}

// AppendShared appends [PackedRoute.Shared] for an announcement that has the given annotations.
func (s Section) AppendShared(dst []byte, annotations *bmp.Annotations) []byte {
	// The warnings come first, so that [SameAttributes] can skip them.
	dst = binary.AppendUvarint(dst, uint64(len(s.Event.Warnings)))
	for _, warning := range s.Event.Warnings {
		dst = wire.AppendCounted(dst, warning)
	}
	dst = binary.AppendUvarint(dst, uint64(s.Event.Peer.ASN))
	dst = bgp.PackAddr(dst, s.NextHop)

	present := len(dst)
	dst = append(dst, 0)
	if s.LinkLocal.IsValid() {
		dst[present] |= hasLinkLocal
		dst = bgp.PackAddr(dst, s.LinkLocal)
	}
	if table := s.Event.TableOf(annotations, s.Family); table != "" {
		dst[present] |= hasTable
		dst = wire.AppendCounted(dst, table)
	}
	if annotations.PathStatus.Present {
		dst[present] |= hasPathStatus
		dst = binary.AppendUvarint(dst, uint64(annotations.PathStatus.Value))
	}
	if annotations.PathReason.Present {
		dst[present] |= hasPathReason
		dst = binary.AppendUvarint(dst, uint64(annotations.PathReason.Value))
	}
	if substitute := &s.Event.Rare.Substitute; !substitute.IsEmpty() {
		dst[present] |= hasSubstitute
		dst = wire.AppendCounted(dst, substitute.Attributes)
	}
	return s.Attributes().AppendPacked(dst)
}

// IsSameAs reports whether two states of one route differ in no more than warnings. It does not compare their keys.
func (p PackedRoute) IsSameAs(other PackedRoute) bool {
	return p.Verdict == other.Verdict && bytes.Equal(p.Own, other.Own) && SameAttributes(p.Shared, other.Shared)
}

// SameAttributes reports whether two values of [PackedRoute.Shared] differ in no more than warnings.
func SameAttributes(a, b []byte) bool { return bytes.Equal(skipWarnings(a), skipWarnings(b)) }

// SamePath reports whether two values of [PackedRoute.Shared] have the same next hop and attributes.
// Unlike [SameAttributes], it overlooks what TLVs say, which differs between views.
func SamePath(a, b []byte) bool {
	if SameAttributes(a, b) {
		return true
	}
	var first, second Event
	sectionA, attributesA := first.restoreAllButAttributes(bgp.Family{}, PackedRoute{Shared: a}, false)
	sectionB, attributesB := second.restoreAllButAttributes(bgp.Family{}, PackedRoute{Shared: b}, false)
	// Some routers leave out the next hop after policy.
	sameNextHop := sectionA.NextHop == sectionB.NextHop || !sectionA.NextHop.IsValid() || !sectionB.NextHop.IsValid()
	return sameNextHop && bytes.Equal(attributesA.Rest(), attributesB.Rest())
}

func skipWarnings(shared []byte) []byte {
	c := wire.NewCursor(shared)
	for range c.Count("warnings") {
		c.Counted("warning")
	}
	return c.Rest()
}

// Restore makes e a Routes event that announces a packed route, and returns the route.
// The caller sets the session, the times and the peer, except for its AS number.
// The event points into packed's bytes.
func (e *Event) Restore(family bgp.Family, packed PackedRoute) Route {
	section, attributes := e.restoreAllButAttributes(family, packed, false)
	e.unpacking = attributes
	e.Update.Attributes.Unpack(&e.unpacking)
	e.Verdicts = append(e.Verdicts[:0], packed.Verdict)
	return e.finishRestoring(section)
}

// RestoreRemoval is like [Event.Restore], but makes the withdrawal that removes the route.
func (e *Event) RestoreRemoval(family bgp.Family, packed PackedRoute, cause Cause) Route {
	section, _ := e.restoreAllButAttributes(family, packed, true)
	section.Routes[0].Labels = nil
	e.Annotations = bmp.Annotations{Table: e.Annotations.Table}
	e.Warnings = e.Warnings[:0]
	e.Verdicts = e.Verdicts[:0]
	e.Cause = cause
	e.Marks = append(e.Marks[:0], Mark{Change: Removed, Before: packed})
	return e.finishRestoring(section)
}

// restoreAllButAttributes returns the route's section, and a cursor at its packed attributes.
func (e *Event) restoreAllButAttributes(family bgp.Family, packed PackedRoute, withdraw bool) (*bgp.Section, wire.Cursor) {
	nlri, hasPathID := restoreNLRI(family, packed)
	lastTable := e.Annotations.Table
	e.Type = Routes
	e.RestartTime = 0
	e.HasPeer = true
	e.Annotations = bmp.Annotations{}
	e.Warnings = e.Warnings[:0]
	section := e.Update.SetRoute(family, nlri, withdraw)
	section.PathIDs = hasPathID

	c := wire.NewCursor(packed.Shared)
	for range c.Count("warnings") {
		e.Warnings = append(e.Warnings, string(c.Counted("warning")))
	}
	e.Peer.ASN = uint32(c.Uvarint("peer AS"))
	section.NextHop = bgp.UnpackAddr(&c)
	present := c.Uint8("parts")
	if present&hasLinkLocal != 0 {
		section.LinkLocal = bgp.UnpackAddr(&c)
	}
	if present&hasTable != 0 {
		// Routes come out of a table in runs, so the last name saves an allocation.
		e.Annotations.Table = lastTable
		if name := c.Counted("table"); string(name) != string(lastTable) {
			e.Annotations.Table = wire.NewText(name)
		}
	}
	if present&hasPathStatus != 0 {
		e.Annotations.PathStatus = bgp.Some(bmp.PathStatus(c.Uvarint("path status")))
	}
	if present&hasPathReason != 0 {
		e.Annotations.PathReason = bgp.Some(bmp.PathReason(c.Uvarint("path status reason")))
	}
	e.Rare.Substitute = longtail.Substitute{}
	if present&hasSubstitute != 0 {
		e.Rare.Substitute.Attributes = c.Counted("attributes in JSON")
	}
	e.restoreOwn(&section.Routes[0], packed.Own, present)
	return section, c
}

func (e *Event) finishRestoring(section *bgp.Section) Route {
	e.Rare.Restore(&e.Update, &e.Warnings)
	return Section{section, e, 0}.Route(0)
}

func restoreNLRI(family bgp.Family, packed PackedRoute) (nlri bgp.Route, hasPathID bool) {
	key := wire.NewCursor(packed.Key)
	if addressLen, hasRD := family.PrefixLayout(); addressLen > 0 {
		if hasRD {
			nlri.RD.Present = true
			copy(nlri.RD.Value[:], key.Bytes(len(bgp.RD{}), "RD"))
		}
		address := key.Bytes(addressLen, "address")
		bits := int(key.Uint8("prefix length"))
		nlri.SetPrefix(address, min(bits, 8*len(address)))
	} else {
		key.Bytes(key.Len()-PathIDLen, "key")
	}
	hasPathID = key.Uint8("path ID flag") != 0
	nlri.PathID = key.Uint32("path ID")
	return nlri, hasPathID
}

func (e *Event) restoreOwn(nlri *bgp.Route, own []byte, present uint8) {
	if len(own) == 0 {
		return
	}
	c := wire.NewCursor(own)
	nlri.Labels = c.Counted("labels")
	if present&hasSubstitute != 0 {
		e.Rare.Substitute.Route = c.Counted("route in JSON")
	}
	if c.Len() > 0 {
		nlri.NLRI = c.Rest()
	}
}

func byteOf(flag bool) byte {
	if flag {
		return 1
	}
	return 0
}

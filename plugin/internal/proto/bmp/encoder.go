package bmp

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Version3Name stands for version 3 where a dialect is asked for.
const Version3Name = "v3"

// WritableDialects returns the names that [NewEncoder] takes.
func WritableDialects() []string { return append([]string{Version3Name}, DialectNames()...) }

// Encoder writes messages in one dialect, by the same table that the decoder reads. It keeps no state about peers.
type Encoder struct {
	dialect *dialect
	omit    func(Omission)
	// value is storage for a value that differs between dialects.
	value []byte
}

// NewEncoder returns an encoder that calls omit for each thing that its dialect has no place for.
func NewEncoder(name string, omit func(Omission)) (*Encoder, error) {
	if name == Version3Name {
		return &Encoder{dialect: &version3, omit: omit}, nil
	}
	at := slices.IndexFunc(dialects, func(d dialect) bool { return d.name == name })
	if at < 0 {
		return nil, fmt.Errorf("unknown dialect %q; use %s", name, strings.Join(WritableDialects(), ", "))
	}
	return &Encoder{dialect: &dialects[at], omit: omit}, nil
}

// Imitate changes to the dialect of a message that was decoded, with any numbers that were overridden.
func (e *Encoder) Imitate(m *Message) {
	if m.dialect != &unknownDialect {
		e.dialect = m.dialect
		return
	}
	// All that is known of this dialect is the number of the TLV that holds the UPDATE.
	for i := range m.tlvs {
		if t := &m.tlvs[i]; t.meaning == MeaningBGPMessage && e.dialect.codes.meaning(t.Type) != MeaningBGPMessage {
			imitation := unknownDialect
			imitation.renumber(MeaningBGPMessage, int(t.Type))
			e.dialect = &imitation
		}
	}
}

// Version returns the number that the encoder's messages start with.
func (e *Encoder) Version() uint8 { return e.dialect.version() }

// Has reports whether the dialect has a TLV in Route Monitoring messages.
func (e *Encoder) Has(meaning Meaning) bool {
	_, found := e.dialect.codeOf(meaning)
	return found
}

// LacksTime reports whether a message has no timestamp in a header where the dialect needs one.
func (e *Encoder) LacksTime(o *Outgoing) bool {
	return e.dialect.needsTime && o.Type.HasPeer() && o.Peer.Time == Timestamp{}
}

// Append appends a whole message. It appends nothing for a Stats Report that would be left without a statistic, which RFC 7854 forbids.
func (e *Encoder) Append(dst []byte, o *Outgoing) []byte {
	start := len(dst)
	dst = append(dst, e.Version(), 0, 0, 0, 0, byte(o.Type))
	if o.Type.HasPeer() {
		dst = o.Peer.appendTo(dst, o.find(MeaningExtendedFlags) != nil && e.allowsTLVs(o) && e.Has(MeaningExtendedFlags))
	}
	isBare := o.Type == TypeRouteMonitoring && e.dialect.bareUpdate
	switch {
	case isBare:
		dst = append(dst, o.find(MeaningBGPMessage).Value...)
	case o.Type == TypeStatsReport:
		var isEmptied bool
		if dst, isEmptied = e.appendStats(dst, o); isEmptied {
			return dst[:start]
		}
	default:
		dst = append(dst, o.fields...)
	}
	for _, t := range o.tlvs {
		switch {
		case isBare && t.meaning == MeaningBGPMessage:
		case e.translate(&t, o):
			dst = t.appendTo(dst, o.Type == TypeRouteMonitoring && !isBare)
		default:
			if omission, isLoss := omissionOf(&t); isLoss {
				e.omit(omission)
			}
		}
	}
	if o.hasTrailing {
		e.omit(OmittedTrailingBytes)
	}
	binary.BigEndian.PutUint32(dst[start+1:], uint32(len(dst)-start))
	return dst
}

// allowsTLVs reports whether the dialect has any TLVs in a message.
func (e *Encoder) allowsTLVs(o *Outgoing) bool {
	switch o.Type {
	case TypeStatsReport:
		return e.dialect.wrapsStats
	case TypeRouteMonitoring:
		return e.dialect != &version3
	case TypePeerDown:
		// Without its table's name, the Peer Down of a Loc-RIB would be about all the tables.
		return e.dialect != &version3 || o.fields[0] == downLocalTLVs || o.Peer.Type == PeerLocRIB
	default:
		return true
	}
}

// appendStats appends the count and the statistics, in a TLV if the dialect wraps them.
func (e *Encoder) appendStats(dst []byte, o *Outgoing) (_ []byte, isEmptied bool) {
	c := wire.NewCursor(o.fields)
	value := binary.BigEndian.AppendUint32(e.value[:0], 0) // The count is filled in at the end.
	var kept uint32
	count := c.Uint32("statistics count")
	for range count {
		t := readStat(&c, o.origin, new(wire.Warnings))
		if c.Err() != nil {
			e.omit(OmittedTrailingBytes)
			break
		}
		longer := t.appendTo(value, false)
		if !e.readsTopBitAlike(&t) || e.dialect.wrapsStats && len(longer) > math.MaxUint16 {
			e.omit(OmittedStatistic)
			continue
		}
		value = longer
		kept++
	}
	binary.BigEndian.PutUint32(value, kept)
	e.value = value
	isEmptied = kept == 0 && count > 0
	if e.dialect.wrapsStats {
		wrapper := TLV{Type: TLVStats, Value: value}
		return wrapper.appendTo(dst, false), isEmptied
	}
	return append(dst, value...), isEmptied
}

// appendTo appends a Per-Peer Header. hasExtendedFlags says whether that TLV will follow.
func (h *PeerHeader) appendTo(dst []byte, hasExtendedFlags bool) []byte {
	flags := h.flags | h.impliedFlags()
	if !hasExtendedFlags {
		flags &^= FlagExtended
	}
	dst = append(dst, byte(h.Type), flags)
	dst = append(dst, h.Distinguisher[:]...)
	if h.rawAddress == [16]byte{} {
		dst = appendAddress(dst, h.Address)
	} else {
		dst = append(dst, h.rawAddress[:]...)
	}
	dst = binary.BigEndian.AppendUint32(dst, h.ASN)
	dst = bgp.AppendAddr(dst, cmp.Or(h.BGPID, netip.IPv4Unspecified()))
	return h.Time.appendTo(dst)
}

// impliedFlags returns the flags that follow from the header's exported fields.
func (h *PeerHeader) impliedFlags() (flags uint8) {
	set := func(flag uint8, applies bool) {
		if applies {
			flags |= flag
		}
	}
	if h.Type == PeerLocRIB {
		set(FlagFilteredLocRIB, h.Filtered)
		return flags
	}
	set(FlagIPv6, h.Address.Is6())
	set(FlagPostPolicy, h.RIB == AdjRIBInPost || h.RIB == AdjRIBOutPost)
	set(FlagAdjRIBOut, h.RIB == AdjRIBOutPre || h.RIB == AdjRIBOutPost)
	set(FlagFiltered, h.Filtered)
	return flags
}

func (t Timestamp) appendTo(dst []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(dst, t.Seconds), t.Micros)
}

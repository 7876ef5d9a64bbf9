package bmp

import (
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Stat is one counter or gauge of a Stats Report.
type Stat struct {
	Type   uint16      `json:"type" doc:"The statistic's type number, without the enterprise bit if there is a pen"`
	Name   string      `json:"name,omitempty" doc:"Such as prefixes_rejected; absent if we do not know the type"`
	Value  *uint64     `json:"value,omitempty" doc:"The counter or gauge; absent for a vendor's statistic, and if the length fits neither"`
	Family *bgp.Family `json:"family,omitempty" doc:"For a statistic of one family"`
	PEN    *uint32     `json:"pen,omitempty" doc:"For a vendor's own statistic: its Private Enterprise Number"`
	Data   wire.Hex    `json:"data,omitempty" doc:"The bytes, unless they are known to be a number"`
}

// statNames is indexed by type. What 24 and 25 count is unconfirmed.
var statNames = [...]string{
	// RFC 7854
	0:  "prefixes_rejected",
	1:  "duplicate_advertisements",
	2:  "duplicate_withdraws",
	3:  "cluster_list_loops",
	4:  "as_path_loops",
	5:  "originator_id_loops",
	6:  "as_confed_loops",
	7:  "adj_rib_in_routes",
	8:  "loc_rib_routes",
	9:  "adj_rib_in_routes_by_family",
	10: "loc_rib_routes_by_family",
	11: "updates_treated_as_withdraw",
	12: "prefixes_treated_as_withdraw",
	13: "duplicate_updates",
	// RFC 8671
	14: "adj_rib_out_pre_routes",
	15: "adj_rib_out_post_routes",
	16: "adj_rib_out_pre_routes_by_family",
	17: "adj_rib_out_post_routes_by_family",
	// RFC 9972
	18: "adj_rib_in_pre_routes",
	19: "adj_rib_in_pre_routes_by_family",
	20: "adj_rib_in_post_routes",
	21: "adj_rib_in_post_routes_by_family",
	22: "inbound_rejected_by_family",
	23: "inbound_accepted_by_family",
	26: "damped_by_family",
	27: "stale_graceful_restart_by_family",
	28: "stale_llgr_by_family",
	29: "room_under_route_limit",
	30: "room_under_route_limit_by_family",
	31: "room_under_license_limit",
	32: "room_under_license_limit_by_family",
	33: "inbound_as_path_too_long",
	34: "inbound_as_path_too_long_by_family",
	35: "inbound_rpki_invalid_by_family",
	36: "inbound_rpki_valid_by_family",
	37: "inbound_rpki_not_found_by_family",
	38: "outbound_rejected_by_family",
	39: "outbound_as_path_too_long",
	40: "outbound_as_path_too_long_by_family",
	41: "outbound_rpki_invalid_by_family",
	42: "outbound_rpki_valid_by_family",
	43: "outbound_rpki_not_found_by_family",
}

// TLVStats is the number of the TLV that wraps the statistics from draft-20 on.
const TLVStats = 1

// decodeStats decodes RFC 7854, section 4.8. A plain body starts with a count
// whose top half is zero; a wrapped one starts with a TLV type, which is not.
func (m *Message) decodeStats(c wire.Cursor, detector *Detector) error {
	ahead := c
	if m.Version == 3 || ahead.Uint16("TLV type") == 0 {
		m.setDialect(detector.detect(m, 0))
		if err := m.readStats(&c); err != nil {
			return err
		}
		m.decodeTrailer(c, detector, func(*TLV) bool { return false })
		return nil
	}

	framingErr := m.readTLVs(c, false)
	if len(m.tlvs) == 0 {
		return framingErr
	}
	if framingErr != nil {
		m.Warnings.Addf("ignored the end of the message: %v", framingErr)
	}
	// Find the TLV that holds the statistics. In draft-20 the Sequence TLV has the same number
	// but comes later, so the first match is taken. If a draft changes the number, the Stats
	// TLV is still expected to come first.
	at := max(0, slices.IndexFunc(m.tlvs, func(t TLV) bool { return t.Type == TLVStats }))
	if m.tlvs[0].holdsStats() {
		at = 0
	}
	wrapper := m.tlvs[at]
	m.tlvs = slices.Delete(m.tlvs, at, at+1)
	allowed := detector.dialectsWhere(func(d *dialect) bool { return d.wrapsStats })
	m.setDialect(detector.detect(m, allowed))

	m.fields = wrapper.Value
	value := wrapper.cursor(c)
	err := m.readStats(&value)
	if value.Len() > 0 {
		m.Warnings.Addf("ignored %d bytes after the statistics in their TLV", value.Len())
		m.keepTrailing(value.Rest())
	}
	return err
}

// holdsStats reports whether t is long enough for a count and a statistic, and
// starts like a count.
func (t *TLV) holdsStats() bool { return len(t.Value) >= 12 && t.Value[0]|t.Value[1] == 0 }

func (m *Message) readStats(c *wire.Cursor) error {
	count := c.Uint32("statistics count")
	if c.Err() != nil {
		return c.Err()
	}
	for i := range count {
		t := readStat(c, m.dialect, &m.Warnings)
		if c.Err() != nil {
			m.Warnings.Addf("read %d of %d statistics: %v", i, count, c.Err())
			break
		}
		stat := newStat(t)
		if stat.Name != "" && !stat.fitsName() {
			m.Warnings.Addf("statistic %d (%s) has the wrong length: %d bytes", stat.Type, stat.Name, len(t.Value))
		}
		m.Details.Stats = append(m.Details.Stats, stat)
	}
	return nil
}

func readStat(c *wire.Cursor, d *dialect, warn *wire.Warnings) TLV {
	t := readTLV(c, false)
	if c.Err() == nil && !d.noEnterpriseBit && !t.isExperimentalStat() {
		t.splitPEN(warn)
	}
	return t
}

// isExperimentalStat reports whether t has an experimental type (RFC 7854, section
// 10.4). Those have the top bit, but FRR sends one with no enterprise number.
func (t *TLV) isExperimentalStat() bool { return t.Type >= TLVFirstExperimental }

// fitsName reports whether a known statistic has a value, and a family if and only if
// it is for one. Routers mix up counters and gauges, which does no harm.
func (s *Stat) fitsName() bool {
	return s.Value != nil && (s.Family != nil) == strings.HasSuffix(s.Name, "_by_family")
}

// newStat tells the form of a statistic from its length, since not all routers keep to the
// widths in the RFCs.
func newStat(t TLV) Stat {
	s := Stat{Type: t.Type, Data: t.Value}
	if t.PEN.Present {
		s.PEN = &t.PEN.Value
		return s
	}
	known := int(t.Type) < len(statNames)
	c := wire.NewCursor(t.Value)
	switch {
	case c.Len() == 4:
		s.Value = new(uint64(c.Uint32("counter")))
	case c.Len() == 8:
		s.Value = new(c.Uint64("gauge"))
	case c.Len() == 11 && known:
		s.Family = &bgp.Family{AFI: c.Uint16("AFI"), SAFI: c.Uint8("SAFI")}
		s.Value = new(c.Uint64("gauge"))
	}
	if known {
		s.Name = statNames[t.Type]
		if s.Value != nil {
			s.Data = nil
		}
	}
	return s
}

package longtail

import (
	"math"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// TrafficEngineering is the properties of a link that path computation uses
// (RFC 9552, section 5.3.2; RFC 8571; RFC 9104).
type TrafficEngineering struct {
	TEMetric            *uint32   `json:"te_metric,omitempty" doc:"cost of the link for traffic engineering"`
	AdminGroup          *uint32   `json:"admin_group,omitempty" doc:"bit mask of the administrative groups (colors) that the link is in"`
	ExtendedAdminGroup  wire.Hex  `json:"extended_admin_group,omitempty" doc:"bit mask of administrative groups; may exceed 32 bits"`
	SRLGs               []uint32  `json:"srlgs,omitempty" doc:"shared risk link groups"`
	MaxBandwidth        *float64  `json:"max_bandwidth,omitempty" doc:"bytes per second"`
	ReservableBandwidth *float64  `json:"reservable_bandwidth,omitempty" doc:"bytes per second"`
	UnreservedBandwidth []float64 `json:"unreserved_bandwidth,omitempty" doc:"bytes per second, at priorities 0 to 7"`
	ResidualBandwidth   *float64  `json:"residual_bandwidth,omitempty" doc:"maximum bandwidth less what is reserved, in bytes per second"`
	AvailableBandwidth  *float64  `json:"available_bandwidth,omitempty" doc:"bytes per second: residual less traffic outside reservations"`
	UtilizedBandwidth   *float64  `json:"utilized_bandwidth,omitempty" doc:"bytes per second"`
	Delay               *uint32   `json:"delay,omitempty" doc:"average one-way delay, in microseconds"`
	MinDelay            *uint32   `json:"min_delay,omitempty" doc:"microseconds"`
	MaxDelay            *uint32   `json:"max_delay,omitempty" doc:"microseconds"`
	DelayVariation      *uint32   `json:"delay_variation,omitempty" doc:"microseconds"`
	Loss                *uint32   `json:"loss,omitempty" doc:"share of packets lost, in units of 0.000003%"`
	Anomalous           []string  `json:"anomalous,omitempty" doc:"which of delay, min_delay and loss the router marks over threshold"`
}

func (t *TrafficEngineering) decodeTE(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	switch typ {
	case 1088:
		t.AdminGroup = new(c.Uint32("administrative group"))
	case 1089:
		t.MaxBandwidth = new(readBandwidth(c, "maximum bandwidth"))
	case 1090:
		t.ReservableBandwidth = new(readBandwidth(c, "reservable bandwidth"))
	case 1091:
		t.UnreservedBandwidth = readUnreservedBandwidth(c)
	case 1092:
		t.TEMetric = new(readTEMetric(c, ctx))
	case 1096:
		t.SRLGs = readListOrNothing(c, "SRLG", (*wire.Cursor).Uint32)
	case 1114:
		t.Delay = t.readMeasurement(c, "delay")
	case 1115:
		t.MinDelay = t.readMeasurement(c, "min_delay")
		skipReserved(c, 1)
		t.MaxDelay = new(readUint24(c, "maximum delay"))
	case 1116:
		skipReserved(c, 1)
		t.DelayVariation = new(readUint24(c, "delay variation"))
	case 1117:
		t.Loss = t.readMeasurement(c, "loss")
	case 1118:
		t.ResidualBandwidth = new(readBandwidth(c, "residual bandwidth"))
	case 1119:
		t.AvailableBandwidth = new(readBandwidth(c, "available bandwidth"))
	case 1120:
		t.UtilizedBandwidth = new(readBandwidth(c, "utilized bandwidth"))
	case 1173:
		if c.Len()%4 != 0 {
			c.Failf("extended administrative group is not a multiple of 4 bytes")
		}
		t.ExtendedAdminGroup = c.Rest()
	default:
		return undecoded
	}
	return once
}

func readTEMetric(c *wire.Cursor, ctx Context) uint32 {
	const field = "TE metric"
	if c.Len() == 3 {
		// The sender has not padded the 24-bit metric of IS-IS, as it should.
		ctx.warnf("%s 1092: %s has 3 bytes, not 4", linkStateTLVs.name, field)
		return readUint24(c, field)
	}
	return c.Uint32(field)
}

func readBandwidth(c *wire.Cursor, field string) float64 {
	bandwidth := float64(math.Float32frombits(c.Uint32(field)))
	if math.IsNaN(bandwidth) || math.IsInf(bandwidth, 0) {
		c.Failf("%s is %v", field, bandwidth)
	}
	return bandwidth
}

func readUnreservedBandwidth(c *wire.Cursor) []float64 {
	const priorities = 8
	bandwidths := make([]float64, priorities)
	for priority := range bandwidths {
		bandwidths[priority] = readBandwidth(c, "unreserved bandwidth")
	}
	return bandwidths
}

// readMeasurement reads an Anomalous flag and a 24-bit value.
func (t *TrafficEngineering) readMeasurement(c *wire.Cursor, key string) *uint32 {
	const anomalous = 0x80
	if c.Uint8("flags")&anomalous != 0 {
		t.Anomalous = append(t.Anomalous, key)
	}
	return new(readUint24(c, key))
}

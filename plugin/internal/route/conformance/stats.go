package conformance

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// A statistic is a counter, a gauge, or a gauge behind an AFI and a SAFI.
const (
	counterLen     = 4
	gaugeLen       = 8
	familyGaugeLen = 11
)

// statLengths is indexed by type. RFC 7854 has those before firstAdjRIBOutStat, and RFC 8671 the rest.
var statLengths = [...]int{
	0: counterLen, 1: counterLen, 2: counterLen, 3: counterLen, 4: counterLen, 5: counterLen, 6: counterLen,
	7: gaugeLen, 8: gaugeLen, 9: familyGaugeLen, 10: familyGaugeLen, 11: counterLen, 12: counterLen, 13: counterLen,
	14: gaugeLen, 15: gaugeLen, 16: familyGaugeLen, 17: familyGaugeLen,
}

const firstAdjRIBOutStat = 14

func (m *message) checkStats() {
	isWrapped := m.startsWithStatsTLV()
	switch {
	case m.format.WrapsStats() && !isWrapped:
		m.refuse(statsTLV, wire.Errorf(m.body.Offset(), "the Stats Report does not start with a Stats TLV"))
	case !m.format.WrapsStats() && isWrapped:
		m.refuse(statsFormat, wire.Errorf(m.body.Offset(), "the statistics are in a Stats TLV, which %s does not have", m.format.Name()))
	case isWrapped:
		m.checkWrappedStats()
	case !m.checkStatistics(&m.body):
	case m.format.Version() == 4: // The drafts say that every type of message may end with TLVs.
		m.checkTLVs()
	default:
		m.checkEndOfStatistics(&m.body)
	}
}

func (m *message) checkWrappedStats() {
	m.body.Uint16("TLV type")
	value := m.body.Sub(int(m.body.Uint16("TLV length")), "Stats TLV")
	if m.body.Err() != nil {
		m.refuse(tlvLength, m.body.Err())
		return
	}
	if m.checkStatistics(&value) {
		m.checkEndOfStatistics(&value)
	}
	m.checkTLVs()
}

// checkStatistics reads a count and its statistics, and reports whether they are all there.
func (m *message) checkStatistics(c *wire.Cursor) bool {
	countAt := c.Offset()
	count := c.Uint32("statistics count")
	if c.Err() != nil {
		m.refuse(statsFormat, c.Err())
		return false
	}
	if count == 0 {
		m.report(statsNotEmpty, countAt, "the Stats Report has a count of zero")
	}
	for i := range count {
		stat := readTLV(c, false)
		if c.Err() != nil {
			m.report(statsFormat, stat.start, "the count is %d, but only %d whole statistics follow", count, i)
			return false
		}
		m.checkType(stat, true)
		m.checkStatLength(stat)
	}
	return true
}

func (m *message) checkStatLength(stat tlv) {
	if int(stat.Type) >= len(statLengths) || len(stat.Value) == statLengths[stat.Type] {
		return
	}
	rule := statLength
	if stat.Type >= firstAdjRIBOutStat {
		rule = adjRIBOutStatLength
	}
	m.report(rule, stat.Offset, "statistic %d has %d bytes, not %d", stat.Type, len(stat.Value), statLengths[stat.Type])
}

func (m *message) checkEndOfStatistics(c *wire.Cursor) {
	if c.Len() > 0 {
		m.report(statsFormat, c.Offset(), "%d bytes follow the statistics that the count announces", c.Len())
	}
}

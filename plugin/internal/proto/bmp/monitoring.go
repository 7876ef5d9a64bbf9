package bmp

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// decodeMonitoring finds the UPDATE of a Route Monitoring message. In version 3
// and the first draft of version 4 it stands bare; later drafts put it in a TLV.
func (m *Message) decodeMonitoring(c wire.Cursor, detector *Detector) error {
	bare := m.Version == 3 || bgp.HasMarker(c.Peek())
	forced := detector.current()
	if m.Version == 4 && detector.Numbering.forced && bare != forced.bareUpdate {
		m.setDialect(forced)
		return wire.Errorf(c.Offset(), "the dialect is set to %s, which does not fit the message", forced.name)
	}
	if !bare {
		return m.decodeMonitoringTLVs(c, detector)
	}
	if m.Version == 3 {
		m.setDialect(&version3)
	} else {
		allowed := detector.dialectsWhere(func(d *dialect) bool { return d.bareUpdate })
		m.setDialect(detector.detect(m, allowed))
	}
	body := c.Peek()
	m.UpdateBody = bgp.ReadMessage(&c, bgp.TypeUpdate)
	if c.Err() != nil {
		return c.Err()
	}
	m.fields = body[:len(body)-c.Len()]
	m.readTrailer(c)
	return nil
}

func (m *Message) decodeMonitoringTLVs(c wire.Cursor, detector *Detector) error {
	framingErr := m.readTLVs(c, true)
	holder, allowed := detector.findUpdate(m.tlvs)
	m.setDialect(detector.current())
	switch {
	case holder == nil && framingErr != nil:
		return framingErr
	case holder == nil:
		return wire.Errorf(c.Offset(), "no BGP Message TLV among the TLVs")
	case allowed != 0:
		m.setDialect(detector.detect(m, allowed))
	case detector.Numbering.forced:
		return wire.Errorf(holder.Offset, "the dialect is set to %s, but the UPDATE is in TLV %d", m.Dialect, holder.Type)
	default:
		m.setDialect(&unknownDialect)
	}
	holder.used = true
	holder.meaning = MeaningBGPMessage

	value := holder.cursor(c)
	m.UpdateBody = bgp.ReadMessage(&value, bgp.TypeUpdate)
	if value.Err() != nil {
		return value.Err()
	}
	m.fields = holder.Value[:len(holder.Value)-value.Len()]
	if value.Len() > 0 {
		m.Warnings.Addf("ignored %d bytes after the UPDATE in its TLV", value.Len())
		m.keepTrailing(value.Rest())
	}
	if framingErr != nil {
		m.Warnings.Addf("ignored the end of the message: %v", framingErr)
	}
	return nil
}

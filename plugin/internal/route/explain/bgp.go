package explain

import (
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// These are the sizes of the BGP header and of its first field (RFC 4271, section 4.1).
const (
	bgpHeaderLen = 19
	markerLen    = 16
)

// bgpMessage walks a BGP message of the wanted type.
func (w *walker) bgpMessage(c *wire.Cursor, want bgp.MessageType, title string, walkBody func(*wire.Cursor)) {
	w.under(c, title, func() {
		ahead := *c
		body := bgp.ReadMessage(&ahead, want)
		if c.Len() >= bgpHeaderLen && bgp.HasMarker(c.Peek()) {
			w.bgpHeader(c, title)
		}
		if ahead.Err() != nil {
			w.fail(c, ahead.Err())
		}
		w.inside(c, body.Len(), title, walkBody)
	})
}

func (w *walker) bgpHeader(c *wire.Cursor, title string) {
	w.field(c, markerLen, "marker", nil)
	w.length(c, "length", length{name: "the length of the " + title, kind: ofBGPMessage, width: 2, header: bgpHeaderLen})
	w.field(c, 1, "type", func(b []byte) string { return named(bgp.MessageType(b[0]).String())(b) })
}

// mirrored walks a mirrored message. The decoder passes that on whole, so its body is one field.
func (w *walker) mirrored(c *wire.Cursor) {
	_, isWhole := bgp.TypeOf(c.Peek())
	if c.Len() >= bgpHeaderLen && bgp.HasMarker(c.Peek()) {
		w.bgpHeader(c, "mirrored BGP message")
	}
	w.rest(c, "body", nil)
	if !isWhole {
		w.misfit(c, "the value is not exactly one BGP message")
	}
}

// notification walks RFC 4271, section 4.5.
func (w *walker) notification(c *wire.Cursor) {
	n, err := bgp.ParseNotification(*c)
	if err != nil {
		w.fail(c, err)
		return
	}
	w.field(c, 1, "code", named(n.CodeName))
	w.field(c, 1, "subcode", named(n.SubcodeName))
	report := &n.ErrorReport
	if n.Cause != nil {
		report = n.Cause
		w.field(c, 1, "code of the cause", named(report.CodeName))
		w.field(c, 1, "subcode of the cause", named(report.SubcodeName))
	}
	if report.Message != "" {
		w.field(c, 1, "text length", decimal)
		w.rest(c, "text", func(b []byte) string { return strconv.Quote(string(b)) })
	}
	w.rest(c, "data", nil)
}

// These are types of an OPEN's optional parameters. The second announces 2-byte lengths (RFC 9072).
const (
	parameterCapabilities   = 2
	parameterExtendedLength = 255
)

// open walks RFC 4271, section 4.2. Routers send an empty OPEN for a peer that has no session.
func (w *walker) open(c *wire.Cursor) {
	if c.Len() == 0 {
		return
	}
	w.field(c, 1, "version", decimal)
	w.field(c, 2, "AS", decimal)
	w.field(c, 2, "hold time", decimal)
	w.field(c, 4, "BGP ID", address)
	all := length{name: "the length of the OPEN's parameters", width: 1}
	if b := c.Peek(); len(b) >= 2 && b[0] > 0 && b[1] == parameterExtendedLength {
		w.field(c, 2, "extended lengths follow", nil)
		all.width = 2
	}
	w.inside(c, w.length(c, "parameters length", all), "parameters field", func(parameters *wire.Cursor) {
		for parameters.Len() > 0 {
			w.parameter(parameters, all.width)
		}
	})
}

func (w *walker) parameter(c *wire.Cursor, lengthWidth int) {
	kind := c.Peek()[0]
	var name string
	if kind == parameterCapabilities {
		name = "capabilities"
	}
	title := w.titleOf(ofParameter, int(kind), name)
	w.under(c, title, func() {
		w.field(c, 1, "type", decimal)
		l := length{name: "the length of " + title, kind: ofParameter, width: lengthWidth, header: 1 + lengthWidth}
		size := w.length(c, "length", l)
		isSound := w.inside(c, size, "parameter", func(value *wire.Cursor) {
			for kind == parameterCapabilities && value.Len() > 0 {
				w.capability(value)
			}
			w.rest(value, "value", nil)
		})
		if !isSound {
			w.abandon(c)
		}
	})
}

// capability walks RFC 5492, section 4.
func (w *walker) capability(c *wire.Cursor) {
	ahead := *c
	capability := bgp.ReadCapability(&ahead)
	title := w.titleOf(ofCapability, int(capability.Code), capability.Name)
	w.under(c, title, func() {
		w.field(c, 1, "code", decimal)
		size := w.length(c, "length", length{name: "the length of " + title, kind: ofCapability, width: 1, header: 2})
		w.inside(c, size, "capability", func(value *wire.Cursor) {
			w.value(value, capability.Name, capability.Describe(), capability.HasValidLength())
		})
	})
}

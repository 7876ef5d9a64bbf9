package record

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

var timestampKeys = func() (keys [len(bmp.TimestampKinds)]string) {
	for i, kind := range bmp.TimestampKinds {
		keys[i] = `,"` + kind + `":`
	}
	return keys
}()

// appendTags appends what TLVs say.
func (enc *Encoder) appendTags(dst []byte, tags *bmp.Tags, table wire.Text) []byte {
	dst = appendText(dst, `,"table":`, table)
	dst = appendOptional(dst, `,"sequence":`, tags.Sequence)
	var g group
	if tags.Timestamps != [len(timestampKeys)]bmp.Timestamp{} {
		dst, g = openGroup(dst, `,"timestamps":`)
		for i, t := range tags.Timestamps {
			dst = enc.tagTime.appendRouterTime(dst, timestampKeys[i], t)
		}
		dst = g.closeObject(dst)
	}
	if tags.ExtendedFlags != nil {
		dst = appendHex(dst, `,"extended_flags":`, tags.ExtendedFlags)
	}
	if tags.PathStatus.Present {
		dst = enc.appendPathMarking(dst, tags)
	}
	if len(tags.Unknown) > 0 {
		dst, g = openGroup(dst, `,"tlvs":`)
		for _, t := range tags.Unknown {
			dst = appendOptional(appendUint(dst, `,{"type":`, t.Type), `,"pen":`, t.PEN)
			dst = appendOptional(dst, `,"group":`, t.Group)
			dst = append(appendHex(dst, `,"value":`, t.Value), '}')
		}
		dst = g.closeList(dst)
	}
	return dst
}

// marking is a Path Marking with its JSON.
type marking struct {
	status bmp.PathStatus
	reason bgp.Optional[bmp.PathReason]
	json   []byte
}

// appendPathMarking keeps the JSON of recent markings, since every route has one
// and a router uses only a few. It always writes the numbers, since older senders
// use other tables.
func (enc *Encoder) appendPathMarking(dst []byte, tags *bmp.Tags) []byte {
	status, reason := tags.PathStatus.Value, tags.PathReason
	m := &enc.markings[(uint(status)+uint(reason.Value)*7)%uint(len(enc.markings))]
	if m.json == nil || m.status != status || m.reason != reason {
		b, names := openGroup(m.json[:0], `,"path_status":`)
		for _, name := range status.Names() {
			b = appendName(b, ",", name)
		}
		b = appendUint(names.closeList(b), `,"path_status_code":`, status.Code())
		if name := reason.Value.Name(); name != "" {
			b = appendName(b, `,"path_status_reason":`, name)
		}
		*m = marking{status, reason, appendOptional(b, `,"path_status_reason_code":`, reason)}
	}
	return append(dst, m.json...)
}

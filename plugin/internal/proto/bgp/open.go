package bgp

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Open is an OPEN message (RFC 4271, section 4.2).
type Open struct {
	Version      uint8        `json:"version" doc:"The BGP version, normally 4"`
	ASN          uint32       `json:"asn" doc:"From the 4-octet AS capability if there is one"`
	HoldTime     uint16       `json:"hold_time" doc:"The hold time that the speaker proposes, in seconds"`
	BGPID        netip.Addr   `json:"bgp_id" doc:"The BGP identifier of the speaker that sent this OPEN"`
	Hostname     wire.Text    `json:"hostname,omitempty" doc:"From the FQDN capability"`
	Families     []Family     `json:"families,omitempty" doc:"From the multiprotocol capabilities"`
	AddPath      []AddPath    `json:"add_path,omitempty" doc:"From the ADD-PATH capability"`
	Capabilities []Capability `json:"capabilities,omitempty" doc:"Every capability, in wire order"`
}

const (
	// RFC 5492 assigns this type to the optional parameter that holds capabilities.
	parameterCapabilities = 2
	// RFC 9072 puts this value in place of the first type to announce 2-byte lengths.
	parameterExtendedLength = 255
)

// ParseOpen decodes the body of an OPEN. It returns nil for an empty one, which
// routers send for peers that have no session. With an error it returns what it
// could read.
func ParseOpen(c wire.Cursor) (*Open, error) {
	if c.Len() == 0 {
		return nil, c.Err()
	}
	o := &Open{
		Version:  c.Uint8("OPEN version"),
		ASN:      uint32(c.Uint16("OPEN AS")),
		HoldTime: c.Uint16("OPEN hold time"),
	}
	o.BGPID, _ = netip.AddrFromSlice(c.Bytes(4, "OPEN BGP identifier"))
	length := int(c.Uint8("OPEN parameters length"))
	if c.Err() != nil {
		return nil, c.Err()
	}
	extended := length > 0 && c.Len() > 0 && c.Peek()[0] == parameterExtendedLength
	if extended {
		c.Uint8("OPEN parameter type")
		length = int(c.Uint16("OPEN extended parameters length"))
	}
	params := c.Sub(length, "OPEN parameters")
	for params.Len() > 0 {
		kind := params.Uint8("OPEN parameter type")
		length := int(params.Uint8("OPEN parameter length"))
		if extended {
			length = length<<8 | int(params.Uint8("OPEN parameter length"))
		}
		value := params.Sub(length, "OPEN parameter")
		for kind == parameterCapabilities && value.Len() > 0 {
			capability := ReadCapability(&value)
			if value.Err() != nil {
				return o, value.Err()
			}
			o.add(capability)
		}
	}
	return o, params.Err()
}

func (o *Open) add(capability Capability) {
	o.Capabilities = append(o.Capabilities, capability)
	c := wire.NewCursor(capability.Value)
	switch {
	case capability.Code == capMultiprotocol && c.Len() == 4:
		afi := c.Uint16("AFI")
		c.Uint8("reserved")
		o.Families = append(o.Families, Family{afi, c.Uint8("SAFI")})
	case capability.Code == capFourOctetAS && c.Len() == 4:
		o.ASN = c.Uint32("AS")
	case capability.Code == CapAddPath:
		o.AddPath = AppendAddPaths(o.AddPath, capability.Value)
	case capability.Code == capFQDN:
		o.Hostname = wire.NewText(c.Bytes(int(c.Uint8("hostname length")), "hostname"))
	}
}

package longtail

import (
	"fmt"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// FlowSpec is a traffic filter (RFC 8955, RFC 8956). A packet must match every
// component that is present. In an expression, & binds tighter than |.
type FlowSpec struct {
	RD                *bgp.RD      `json:"rd,omitempty" doc:"route distinguisher"`
	Destination       netip.Prefix `json:"destination,omitzero" doc:"prefix that holds the destination address"`
	DestinationOffset uint8        `json:"destination_offset,omitempty" doc:"leading bits of an IPv6 destination that are not compared"`
	Source            netip.Prefix `json:"source,omitzero" doc:"prefix that holds the source address"`
	SourceOffset      uint8        `json:"source_offset,omitempty" doc:"leading bits of an IPv6 source that are not compared"`
	Protocol          string       `json:"protocol,omitempty" doc:"expression on the IP protocol, such as =6"`
	Port              string       `json:"port,omitempty" doc:"expression on either port, such as =80 | >=1024 & <=2048"`
	DestinationPort   string       `json:"destination_port,omitempty" doc:"expression on the destination port, such as =443"`
	SourcePort        string       `json:"source_port,omitempty" doc:"expression on the source port, such as >=1024"`
	ICMPType          string       `json:"icmp_type,omitempty" doc:"expression on the ICMP type, such as =8"`
	ICMPCode          string       `json:"icmp_code,omitempty" doc:"expression on the ICMP code, such as =0"`
	TCPFlags          string       `json:"tcp_flags,omitempty" doc:"expression, such as all(syn) & !any(rst,ack)"`
	PacketLength      string       `json:"packet_length,omitempty" doc:"expression on the length of the IP packet in bytes, such as <=1500"`
	DSCP              string       `json:"dscp,omitempty" doc:"expression on the 6-bit code point"`
	Fragment          string       `json:"fragment,omitempty" doc:"expression on dont_fragment, is_fragment, first_fragment, last_fragment"`
	FlowLabel         string       `json:"flow_label,omitempty" doc:"expression on the IPv6 flow label"`
}

// readFlowSpec stands in for GoBGP's parser, which rejects rules of 240 bytes
// or more and misreads IPv6 prefixes with an offset.
func readFlowSpec(c *wire.Cursor, family bgp.Family, ctx Context) (*FlowSpec, error) {
	length := bgp.ReadFlowSpecLength(c, "rule length")
	f := new(FlowSpec)
	var err error
	within(c, length, "rule", func() {
		if family.SAFI == bgp.SAFIFlowSpecVPN {
			f.RD = readRD(c)
		}
		err = f.readComponents(c, family.AFI, ctx)
	})
	return f, err
}

// readComponents gives up at an unknown component: it has no length to skip it
// by, and the rule without it would seem to match more than it does.
func (f *FlowSpec) readComponents(c *wire.Cursor, afi uint16, ctx Context) error {
	var previous uint8
	for previous == 0 || c.Len() > 0 {
		typ := c.Uint8("component type")
		if typ <= previous {
			c.Failf("component %d is out of order", typ)
			break
		}
		previous = typ
		switch typ {
		case 1:
			f.Destination, f.DestinationOffset = readFlowPrefix(c, afi)
		case 2:
			f.Source, f.SourceOffset = readFlowPrefix(c, afi)
		case 3:
			f.Protocol = readExpression(c, comparison)
		case 4:
			f.Port = readExpression(c, comparison)
		case 5:
			f.DestinationPort = readExpression(c, comparison)
		case 6:
			f.SourcePort = readExpression(c, comparison)
		case 7:
			f.ICMPType = readExpression(c, comparison)
		case 8:
			f.ICMPCode = readExpression(c, comparison)
		case 9:
			f.TCPFlags = readExpression(c, tcpFlags.term)
		case 10:
			f.PacketLength = readExpression(c, comparison)
		case 11:
			f.DSCP = readExpression(c, dscpComparison)
		case 12:
			f.Fragment = readExpression(c, fragmentFlags(afi).term)
		case 13:
			if afi != bgp.AFIIPv6 {
				return fmt.Errorf("%w of IPv4 component: %d", ErrUnknown, typ)
			}
			f.FlowLabel = readFlowLabel(c, ctx)
		default:
			return fmt.Errorf("%w of component: %d", ErrUnknown, typ)
		}
	}
	return nil
}

func readFlowPrefix(c *wire.Cursor, afi uint16) (prefix netip.Prefix, offset uint8) {
	if afi == bgp.AFIIPv4 {
		return readPrefix(c, ipv4Len), 0
	}
	bits := c.Uint8("prefix length")
	offset = c.Uint8("prefix offset")
	if offset == bits && bits != 0 { // RFC 8956, section 3.1, calls this malformed.
		c.Failf("prefix offset %d leaves no bits to compare", offset)
	}
	return readPrefixBits(c, ipv6Len, int(offset), int(bits)), offset
}

// readFlowLabel keeps an operand that is too large as it came. RFC 8956 reserves
// none of its bits, so cutting it to 20 would make up another rule.
func readFlowLabel(c *wire.Cursor, ctx Context) string {
	return readExpression(c, func(operator uint8, label uint64) string {
		if label >= 1<<20 {
			ctx.warnf("FlowSpec flow label %d has more than 20 bits", label)
		}
		return comparison(operator, label)
	})
}

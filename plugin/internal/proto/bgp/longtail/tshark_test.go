package longtail

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// tsharkKeys maps tshark's fields, less their "bgp.", to paths in our JSON.
var tsharkKeys = map[string]string{
	"evpn.nlri.rt":            "evpn.route_type",
	"evpn.nlri.esi":           "evpn.esi",
	"evpn.nlri.etag":          "evpn.ethernet_tag",
	"evpn.nlri.mac_addr":      "evpn.mac",
	"evpn.nlri.mpls_ls1":      "evpn.labels.0",
	"evpn.nlri.mpls_ls2":      "evpn.labels.1",
	"evpn.nlri.ipv6.gtw_addr": "evpn.gateway",
	"evpn.nlri.or_addr_ipv4":  "evpn.originator",

	"mcast_vpn_nlri_route_type":         "mvpn.route_type",
	"mcast_vpn_nlri_origin_router_ipv4": "mvpn.originator",
	"mcast_vpn_nlri_source_as":          "mvpn.source_asn",
	"mcast_vpn_nlri_source_addr_ipv4":   "[mvpn.source,evpn.source]",
	"mcast_vpn_nlri_group_addr_ipv4":    "[mvpn.group,evpn.group]",
	"mcast_vpn_nlri_group_addr_ipv6":    "[mvpn.group,evpn.group]",

	"vplsbgp.labelblock.offset": "vpls.block_offset",
	"vplsbgp.labelblock.size":   "vpls.block_size",

	"ls.nlri_node.protocol_id":          "link_state.protocol",
	"ls.nlri_ospf_route_type":           "link_state.ospf_route_type",
	"ls.tlv.autonomous_system.id":       "link_state.[local_node.asn,remote_node.asn]",
	"ls.tlv.igp_msd_value":              "link_state_attribute.msds.#.depth",
	"ls.tlv.metric_value":               "link_state_attribute.igp_metric",
	"ls.tlv.prefix_metric_value":        "link_state_attribute.prefix_metric",
	"ls.tlv.route_tag_value":            "link_state_attribute.route_tags",
	"ls.igp_te_metric.delay_max":        "link_state_attribute.max_delay",
	"ls.igp_te_metric.link_loss_value":  "link_state_attribute.loss",
	"ls.sr.tlv.capabilities.range_size": "link_state_attribute.srgb.#.size",
	"ls.sr.tlv.capabilities.sid.label":  "link_state_attribute.srgb.#.base",
	"ls.sr.tlv.local_block.sid.label":   "link_state_attribute.srlb.#.base",
	"ls.sr.tlv.flex_algo.metric_type":   "link_state_attribute.flex_algorithms.#.metric_type",
	"ls.sr.tlv.flex_algo.priority":      "link_state_attribute.flex_algorithms.#.priority",
	"ls.sr.tlv.prefix.sid.algo":         "link_state_attribute.prefix_sids.#.algorithm",
	"ls.sr.tlv.prefix.sid.index":        "link_state_attribute.prefix_sids.#.index",

	"update.path_attribute.pmsi.tunnel.type":            "pmsi_tunnel.type",
	"update.path_attribute.pmsi.rsvp.tunnel_id":         "pmsi_tunnel.rsvp_te.tunnel_id",
	"update.path_attribute.pmsi.rsvp.ext_tunnel_idv4":   "pmsi_tunnel.rsvp_te.extended_tunnel_id",
	"update.path_attribute.pmsi.mldp.fec.root_nodev4":   "pmsi_tunnel.mldp.root",
	"update.path_attribute.pmsi.ingress_rep_ip":         "pmsi_tunnel.endpoint",
	"update.path_attribute.pmsi.pimsm.pmulticast_group": "pmsi_tunnel.group",
	"update.encaps_tunnel_tlv_type":                     "tunnel_encap.#.type",
	"update.encaps_tunnel_tlv_subtlv.vxlan.vnid":        "tunnel_encap.#.vni",
	"update.encaps_tunnel_tlv_subtlv_gre_key":           "tunnel_encap.#.gre_key",

	"prefix_sid.label_index.value":                 "prefix_sid.label_index",
	"prefix_sid.originator_srgb_base":              "prefix_sid.originator_srgb.#.base",
	"prefix_sid.originator_srgb_range":             "prefix_sid.originator_srgb.#.size",
	"prefix_sid.srv6_l2vpn.sid_value":              "prefix_sid.srv6_l2_service.sids.#.sid",
	"prefix_sid.srv6_l2vpn.srv6_endpoint_behavior": "prefix_sid.srv6_l2_service.sids.#.behavior",
	"prefix_sid.srv6_l3vpn.sid_value":              "prefix_sid.srv6_l3_service.sids.#.sid",
	"prefix_sid.srv6_l3vpn.srv6_endpoint_behavior": "prefix_sid.srv6_l3_service.sids.#.behavior",
	"prefix_sid.srv6_l3vpn.sid.locator_block_len":  "prefix_sid.srv6_l3_service.sids.#.structure.block_length",
	"prefix_sid.srv6_l3vpn.sid.func_len":           "prefix_sid.srv6_l3_service.sids.#.structure.function_length",
	"prefix_sid.srv6_l3vpn.sid.trans_len":          "prefix_sid.srv6_l3_service.sids.#.structure.transposition_length",
	"prefix_sid.srv6_l3vpn.sid.trans_offset":       "prefix_sid.srv6_l3_service.sids.#.structure.transposition_offset",
}

func run(t *testing.T, stdin []byte, program string, args ...string) []byte {
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, program), args...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(stdin), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return out
}

// dissect returns the fields that tshark finds in each packet of a capture.
func dissect(t *testing.T, stdin []byte, args ...string) []gjson.Result {
	args = append(args, "-n", "-T", "json", "-e", "tcp.stream", "-e", "tcp.payload")
	for field := range tsharkKeys {
		args = append(args, "-e", "bgp."+field)
	}
	return gjson.GetBytes(run(t, stdin, "tshark", args...), "#._source.layers").Array()
}

// values lists what is at path in each document, with numbers in decimal.
func values(path string, documents ...gjson.Result) []string {
	var list []string
	for _, document := range documents {
		for _, value := range document.Get(path).Array() {
			text := value.String()
			if number, err := strconv.ParseUint(text, 0, 64); err == nil {
				text = strconv.FormatUint(number, 10)
			}
			list = append(list, text)
		}
	}
	return list
}

var marker = bytes.Repeat([]byte{0xff}, 16)

const typeUpdate, attrMPReach, attrMPUnreach = 2, 14, 15

// update returns an UPDATE that holds nothing but v.
func (v vector) update(t *testing.T) []byte {
	code, value := v.code, unhex(t, v.hex)
	if family, ok := bgp.ParseFamily(v.family); ok {
		code, value = attrMPUnreach, slices.Concat(binary.BigEndian.AppendUint16(nil, family.AFI), []byte{family.SAFI}, value)
	}
	const header = 19 + 4 + 4
	const layout = "%x %04x %02x 0000 %04x 90%02x %04x %x"
	return unhex(t, fmt.Sprintf(layout, marker, header+len(value), typeUpdate, 4+len(value), code, len(value), value))
}

func TestVectorsAgreeWithTshark(t *testing.T) {
	vectors := slices.DeleteFunc(allVectors(t), func(v vector) bool { return v.tsharkDiffers || v.ctx.VNI && v.family != "" })
	var dump []byte
	for _, v := range vectors {
		dump = fmt.Appendf(dump, "000000 % x\n", v.update(t))
	}
	packets := dissect(t, run(t, dump, "text2pcap", "-T", "179,50000", "-", "-"), "-r", "-")
	require.Len(t, packets, len(vectors))

	unused := maps.Clone(tsharkKeys)
	for i, v := range vectors {
		got, err := v.decode(t)
		require.NoError(t, err)
		for field, path := range tsharkKeys {
			if want := values(gjson.Escape("bgp."+field), packets[i]); len(want) > 0 {
				assert.Equal(t, want, values(path, gjson.Parse(got)), "%s: %s", v.name, field)
				delete(unused, field)
			}
		}
	}
	assert.Empty(t, unused, "fields that were never compared")
}

// decodeFrame decodes the attributes and EVPN routes of a BMP version 3 frame
// without path IDs.
func decodeFrame(t *testing.T, frame []byte) []gjson.Result {
	const routeMonitoring, headers = 0, 6 + 42 + 19
	if frame[5] != routeMonitoring {
		return nil
	}
	body := frame[headers:]
	body = body[2+binary.BigEndian.Uint16(body):]
	var decoded []gjson.Result
	var a Attributes
	for attributes := body[2:][:binary.BigEndian.Uint16(body)]; len(attributes) > 0; {
		code, value, rest := cutAttribute(attributes)
		attributes = rest
		if err := a.Decode(code, value, Context{}); err != nil {
			require.ErrorIs(t, err, ErrUnknown)
		}
		if code != attrMPReach && code != attrMPUnreach || value[2] != bgp.SAFIEVPN {
			continue
		}
		routes := value[3:]
		if code == attrMPReach {
			routes = routes[2+routes[0]:]
		}
		for ; len(routes) > 0; routes = routes[2+routes[1]:] {
			nlri, err := DecodeNLRI(bgp.Family{AFI: bgp.AFIL2VPN, SAFI: bgp.SAFIEVPN}, routes[:2+routes[1]], Context{})
			require.NoError(t, err)
			decoded = append(decoded, gjson.Parse(marshal(t, nlri)))
		}
	}
	text := marshal(t, a)
	assert.NotContains(t, text, `"tlvs"`)
	return append(decoded, gjson.Parse(text))
}

// decodePackets decodes each frame as the packet that completes it arrives.
func decodePackets(t *testing.T, packets []gjson.Result) []gjson.Result {
	var decoded []gjson.Result
	streams := map[string][]byte{}
	for _, packet := range packets {
		id := packet.Get(`tcp\.stream.0`).Str
		stream := slices.Concat(streams[id], unhex(t, strings.ReplaceAll(packet.Get(`tcp\.payload.0`).Str, ":", "")))
		for len(stream) > 5 && len(stream) >= int(binary.BigEndian.Uint32(stream[1:])) {
			length := binary.BigEndian.Uint32(stream[1:])
			decoded = append(decoded, decodeFrame(t, stream[:length])...)
			stream = stream[length:]
		}
		streams[id] = stream
	}
	return decoded
}

func TestCapturesAgreeWithTshark(t *testing.T) {
	for _, name := range []string{"evpn-srv6-noinit-v3", "cisco-iosxr710-srv6-r90-v3", "cisco-iosxr710-mpls-r90-v3"} {
		t.Run(name, func(t *testing.T) {
			file := filepath.Join(testenv.Captures(t), name+".pcap")
			packets := dissect(t, nil, "-r", file, "-d", "tcp.port==1790,bmp", "-Y", "tcp.dstport==1790")
			decoded := decodePackets(t, packets)
			compared := 0
			for field, path := range tsharkKeys {
				want := values(gjson.Escape("bgp."+field), packets...)
				assert.Equal(t, want, values(path, decoded...), field)
				compared += len(want)
			}
			assert.Positive(t, compared)
			t.Log(compared, "values compared")
		})
	}
}

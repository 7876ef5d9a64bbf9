package session_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

func TestWholeSession(t *testing.T) {
	p := Peer{Type: 1, RD: 0xfbf400000001, Address: "2001:db8::1", ASN: 4200000001}
	router := Hex("01 04 0002 00 01  41 04 fa56ea01  45 04 0002 01 03  49 04 02 7231 00")
	peer := Hex("01 04 0002 00 01  45 04 0002 01 02  de 00")
	items := decodeChunks(
		Frame(3, Initiation, TLV(1, []byte("a \"router\"\n")), TLV(2, []byte("edge\xff\xff\x1b\u009b")), TLV(0, []byte("hi"))),
		p.Up(router, peer, TLV(3, []byte("blue")), TLV(4, []byte("transit"))),
		p.Routes(Reach("0002 01", global6, "00000007 20 20010db8")),
		p.Down([]byte{3}, BGP(3, Hex("06 02 04"), []byte("work"))),
		Frame(3, Termination, TLV(0, []byte("bye")), TLV(1, U16(2))),
	)
	Match(t, bodies(t, items),
		`{"type":"session_start","seq":0,"part":1,"router":{"address":"198.51.100.1","name":null},"bmp_version":null}`,
		`{"type":"initiation","seq":1,"sys_descr":"a \"router\"\n",
		"router":{"name":"edge\ufffd\ufffd\u001b\u009b"},"messages":["hi"],"peer":null}`,
		`{"type":"peer_up","seq":2,"table":"blue","admin_labels":["transit"],"local_port":179,"remote_port":40000,"rib":null,
		"sent_open":{"version":4,"asn":4200000001,"hold_time":180,"bgp_id":"192.0.2.1","hostname":"r1","families":["ipv6_unicast"]},
		"received_open":{"asn":64500,"capabilities":[{"name":"multiprotocol","value":"00020001"},{"code":69},{"code":222,"name":null}]},
		"negotiated":{"four_octet_as":false,"families":["ipv6_unicast"],
		"add_path":[{"family":"ipv6_unicast","receive":true,"send":false}]}}`,
		`{"type":"route","session":"9f2c41d07a5be316","seq":3,
		"received_at":"2026-01-01T13:00:00.251204Z","timestamp":"2026-01-01T00:00:00.250000Z",
		"peer":{"type":"rd","address":"2001:db8::1","asn":4200000001,"bgp_id":"192.0.2.1","distinguisher":"64500:1"},
		"table":"blue","path_id":7,"raw":null}`,
		`{"type":"peer_down","reason_code":3,"reason":"~peer closed","table":"blue",
		"notification":{"code":6,"subcode":2,"code_name":"cease","subcode_name":"administrative shutdown","message":"work","data":null}}`,
		`{"type":"termination","reason_code":2,"reason":"out of resources","messages":["bye"]}`,
		`{"type":"session_end","seq":6,"reason":"closed"}`,
	)
	assert.Equal(t, map[string]string{
		"bmp_type": "route", "bmp_session": "9f2c41d07a5be316", "bmp_router": "198.51.100.1",
		"bmp_router_name": "edge\ufffd\ufffd\ufffd\ufffd",
		"bmp_version":     "3", "bmp_peer": "2001:db8::1", "bmp_peer_asn": "4200000001", "bmp_rib": "adj_rib_in_pre", "bmp_table": "blue",
		"bmp_family": "ipv6_unicast", "bmp_action": "announce", "bmp_received_date": "2026-01-01", "bmp_received_hour": "13",
	}, metadataOf(items[3]))
}

func TestOddPeerUps(t *testing.T) {
	p, ports := Neighbor, make([]byte, 20)
	longParameters := BGP(1, Hex("04 fbf4 00b4 c0000201  ff ff 0009  02 0006 41 04 fa56ea01"))
	Match(t, WithoutTypes(bodies(t, decodeChunks(
		Frame(3, PeerUp, p.Header(), ports, BGP(1), BGP(1)),
		Frame(3, PeerUp, p.Header(), ports, longParameters, Open(Hex("01 09 00"))),
		Frame(3, PeerUp, p.Header(), ports),
		Hello(strings.Repeat("x", 300)),
	)), "session_start", "session_end"),
		`{"type":"peer_up","sent_open":null,"negotiated":null,"warnings":null}`,
		`{"sent_open":{"asn":4200000001},"received_open":{"asn":64500},"warnings":["~received OPEN"]}`,
		`{"type":"peer_up","warnings":"*"}`,
		`{"sys_name":"`+strings.Repeat("x", 255)+`","warnings":"~300 bytes"}`,
	)
}

func TestOtherMessages(t *testing.T) {
	p := Neighbor
	route, routeRecord := p.Routes(Announce("00")), `{"type":"route"}`
	runScenarios(t, []scenario{
		{
			"statistics", nil, frames(Frame(3, Stats, p.Header(), U32(5),
				TLV(7, Hex("ffffffffffffffff")), TLV(35, Hex("0002 01 0000000000000009")), TLV(65531, U32(3)),
				TLV(24, Hex("0001 01 0000000000000001")), TLV(0, Hex("01")))),
			want(`{"stats":[{"type":7,"name":"adj_rib_in_routes","value":18446744073709551615,"data":null},
			{"name":"inbound_rpki_invalid_by_family","family":"ipv6_unicast","value":9},
			{"type":65531,"pen":null,"name":null,"value":3,"data":"00000003"},
			{"type":24,"name":null,"value":1},{"type":0,"value":null,"data":"01"}],"warnings":["~statistic 0"]}`),
		},
		{
			"a count beyond the statistics", nil, frames(Frame(3, Stats, p.Header(), U32(0xffffffff), TLV(0, U32(1)))),
			want(`{"stats":[{"value":1}],"warnings":"~read 1 of"}`),
		},
		{
			"mirroring", nil,
			frames(Frame(3, Mirroring, p.Header(), TLV(1, U16(0)), TLV(0, BGP(4))), Frame(3, Mirroring, p.Header(), TLV(1, U16(1)))),
			want(`{"type":"route_mirror","errored_pdu":true,"mirrored":[{"type":"keepalive","data":"~001304"}]}`,
				`{"messages_lost":true,"warnings":"*"}`),
		},
		{
			"reasons for going down", nil,
			frames(p.Down(Hex("01"), BGP(3, Hex("06 09 06 04 02"), []byte("ok"))), p.Down(Hex("02")),
				p.Down(Hex("06"), TLV(3, []byte("red"))), p.Down(Hex("63")), p.Down()),
			want(`{"notification":{"subcode_name":"hard reset","message":"ok","data":"0604026f6b","cause":{"subcode":4,"message":"ok"}}}`,
				`{"fsm_event":null,"warnings":"*"}`,
				`{"reason_code":6,"table":"red"}`, `{"reason_code":99,"reason":"*"}`, `{"type":"error"}`),
		},
		{
			"a bad message costs only itself", nil, frames(Frame(3, Monitoring, Hex("00")), Frame(4, 200), route),
			want(`{"type":"error","seq":1,"peer":null,"message_type":0,"raw":"03000000070000","error":"~at offset 6"}`,
				`{"type":"unknown","message_type":200,"raw":"0400000006c8"}`, routeRecord),
		},
		{
			"a bad version ends the session", nil, frames(route, []byte("GET /"), route),
			want(routeRecord, `{"seq":2,"error":"~version is 71","raw":"47"}`),
		},
		{"so does a short length", nil, frames(Hex("03 00000005 00"), route), want(`{"error":"~less than"}`)},
		{"and a huge one", nil, frames(Hex("03 ffffffff 00"), route), want(`{"error":"~max_message_bytes"}`)},
		{"a cut-off end", nil, frames(route, route[:10]), want(routeRecord, `{"error":"~cut off after 10 of"}`)},
		{
			"too many peers", func(c *session.Parsing) { c.MaxPeers = 1 },
			frames(p.Up(nil, nil), Peer{Address: "192.0.2.2"}.Up(nil, nil), Peer{Address: "192.0.2.2"}.Routes(Announce("00")), route),
			want(`{"type":"error","error":"~max_peers is 1"}`, `{"type":"route","warnings":"~max_peers"}`, `{"warnings":null}`),
		},
	})
}

func TestLargestUpdate(t *testing.T) {
	const routes = (65535 - 23 - 24) / 4
	update := Update(nil, Basics, bytes.Repeat(Hex("18 0a0001"), routes))
	assert.Len(t, decodeChunks(Neighbor.V4(Indexed(7, 0, update))), routes+2)
}

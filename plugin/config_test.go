package plugin

import (
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestMistakesThatLintFinds(t *testing.T) {
	for yaml, message := range map[string]string{
		"filter: {prefix: [10.0.0.0/8]}":                      `filter has no key "prefix"; use types, families`,
		"dialect: draft-18":                                   `"draft-18" is not a valid dialect; use auto, draft-00`,
		"routing_table: {keep: {origin_asns: [1]}}":           `keep has no key "origin_asns"; use families`,
		"add_path: true":                                      "use auto, always, never",
		"tlv_codes: {marking: 9}":                             `tlv_codes has no key "marking"; use bgp_message`,
		"routers: [{address: 192.0.2.1, payload: structure}]": "use json, structured",
	} {
		err := service.NewStreamBuilder().AddInputYAML("bmp: {address: 127.0.0.1:0, " + yaml + "}")
		assert.ErrorContains(t, err, message, yaml)
	}
}

func TestMistakesThatStopTheStartAndFailLint(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for yaml, message := range map[string]string{
		"filter: {types: [routes]}":                              `filter.types: "routes" is not one of session_start, initiation`,
		"filter: {families: [ipv5]}":                             `"ipv5" is not one of ipv4_flowspec`,
		"filter: {origin_asns: [4294967296]}":                    `filter.origin_asns: "4294967296" is not an AS number`,
		"filter: {prefixes: [10.0.0.0/33]}":                      `"10.0.0.0/33" is not an IP address or prefix`,
		"filter: {communities: ['70000:1']}":                     "no_export",
		"filter: {communities: ['rt:64500']}":                    "rt:64500:1",
		"filter: {peers: ['']}":                                  "filter.peers: an entry is empty",
		"fields: [peer.as]":                                      `fields: "peer.as": no key "as"; use type, address, asn`,
		"fields: [prefix.length]":                                "has no keys",
		"format: raw, fields: [prefix]":                          "on the bmp processor",
		"tlv_codes: {group: 9, path_marking: 9}":                 "given to both",
		"tlv_codes: {group: 40000}":                              "between 0 and 32767",
		"routers: [{address: edge1}]":                            `routers[0]: address: "edge1"`,
		"routers: [{address: '::1'}, {address: '::1/128'}]":      "listed twice",
		"allow: [192.0.2]":                                       `allow: "192.0.2"`,
		"allow: ['']":                                            "allow: an entry is empty",
		"connect: [192.0.2.1]":                                   `connect: "192.0.2.1" is not like`,
		"tls: {cert_file: a.pem}":                                "both cert_file and key_file",
		"tls: {cert_file: a.pem, key_file: a.pem}":               "a.pem: no such file",
		"tcp_md5: [{address: 192.0.2.1}]":                        "tcp_md5[0]: key: give either",
		"filter: {rds: ['64500']}":                               `filter.rds: "64500" is not a distinguisher`,
		"filter: {changes: [added]}":                             "filter.changes: nothing can match",
		"format: raw, routing_table: {enabled: true}":            "format: raw has none",
		"routing_table: {stale_after: -1s}":                      "routing_table.stale_after: it is below zero",
		"routing_table: {snapshot_interval: daily}":              "routing_table.snapshot_interval",
		"routing_table: {keep: {peers: [edge1]}}":                "routing_table.keep.peers: a value is no address",
		"metadata: [router]":                                     `metadata: "router" is not one of all, bmp_type`,
		"metadata: [bmp_router], format: raw":                    "metadata: format: raw needs all of it",
		"metadata: [], routers: [{address: '::1', format: raw}]": "metadata: format: raw needs all of it",
		"max_peers: 0":                                           "max_peers: 0 is not above zero",
		"frame_timeout: soon":                                    "frame_timeout",
	} {
		conf, err := inputSpec().ParseYAML("{address: 127.0.0.1:0, "+yaml+"}", nil)
		require.NoError(t, err, yaml)
		_, err = newInput(conf, service.MockResources())
		assert.ErrorContains(t, err, message, yaml)
		assert.ErrorContains(t, service.NewStreamBuilder().AddInputYAML("bmp: {address: 127.0.0.1:0, "+yaml+"}"), message, "lint of "+yaml)
	}
}

func TestLintOfTheAddressAndTheOtherComponents(t *testing.T) {
	for _, yaml := range []string{
		"bmp: {}", "bmp: {address: 127.0.0.1}", "bmp: {address: '127.0.0.256:11019'}", "bmp: {address: '127.0.0.1:99999'}",
		"stdin: {scanner: {bmp: {filter: {types: [routes]}}}}", "{stdin: {}, processors: [bmp: {max_routers: 0}]}",
	} {
		assert.Error(t, service.NewStreamBuilder().AddInputYAML(yaml), yaml)
	}
	for _, yaml := range []string{
		"bmp: {address: ':11019'}",
		"bmp: {connect: ['edge-1.example:11019', '[fe80::1%eth0]:11019'], " +
			"filter: {origin_asns: [64500, 1.10]}, max_pending_bytes: 1000000}",
	} {
		assert.NoError(t, service.NewStreamBuilder().AddInputYAML(yaml), yaml)
	}
}

func TestValuesAsYAMLReadsThem(t *testing.T) {
	conf, err := inputSpec().ParseYAML("filter: {origin_asns: [64500, AS64501, 1.10], communities: [64500:1, no-export]}", nil)
	require.NoError(t, err)
	asns, err := conf.FieldStringList(fieldFilter, "origin_asns")
	require.NoError(t, err)
	assert.Equal(t, []string{"64500", "AS64501", "1.10"}, asns, "1.10 must not pass through a float")

	_, err = newInput(conf, service.MockResources())
	assert.EqualError(t, err, "address: give an address to listen on, or routers to connect to")
}

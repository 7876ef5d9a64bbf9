package cli

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// trapsIn returns the hints on a query of a command, which has only keys that there are.
func trapsIn(t *testing.T, command, query string) (found string) {
	s, flags := recordSubject, decodeCommand().Flags
	if command == "peers" {
		s, flags = peerSubject, peersCommand().Flags
	}
	reads := findReadings(query, s.keys(), flags)
	require.NotEmpty(t, reads, query)
	for _, r := range reads {
		found += findTrap(r)
	}
	return found
}

func TestTrapsInWhereAreNamed(t *testing.T) {
	t.Parallel()
	for query, want := range map[string]string{
		`this.received_at > "2016-08-11 16:02"`:             `Write "2016-08-11T16:02:00.000000Z", or use --since or --until.`,
		`"2016-08-11T18:02:00+02:00" <= this.timestamp`:     `Write "2016-08-11T16:02:00.000000Z".`,
		`received_at >= "2016-08-11T16:02:00Z"`:             `Write "2016-08-11T16:02:00.000000Z", or`,
		`this.received_at == "2016-08-11"`:                  `Write this.received_at.has_prefix("2016-08-11"), or`,
		`this.received_at.has_prefix("2016-08-11 16")`:      `has_prefix("2016-08-11T16")`,
		`this.received_at < "16:02"`:                        "Write the time in UTC",
		`this.received_at > 1470931320`:                     "this.received_at.ts_unix()",
		`this.prefix > "10.0.0.0/8"`:                        "ordered as text",
		`this.med == 1 && "10.0.0.1" <= this.next_hop`:      "or use --next-hop.",
		`this.prefix.contains("10.1.1.1")`:                  "Write ip_contains, or use --covering.",
		`this.prefix.has_prefix("10.1")`:                    "start of a longer number",
		`this.prefix == "10.1.1.1"`:                         `ip_contains("10.1.1.1")`,
		`this.prefix == "2001:DB8:0::/32"`:                  `Write "2001:db8::/32"`,
		`this.peer.address == "192.0.2.0/24"`:               "never equals a network",
		`@bmp_router == "edge1"`:                            "no address or prefix",
		`this.as_path.contains("701")`:                      "Write 701 without quotes, or use --as-path-contains.",
		`!this.as_path.or([]).contains("AS701")`:            "use --as-path-contains or --not-as-path-contains.",
		`this.as_path.string().contains("701")`:             "within a longer number. Search the list with contains",
		`this.as_path.any(asn -> asn == "701")`:             "Write 701 without quotes",
		`this.as_path.0 == "701"`:                           "Write 701 without quotes",
		`this.as_path == 701`:                               "Write this.as_path.contains(701)",
		`this.peer.asn == "64500"`:                          "Write 64500 without quotes, or use --peer-asn.",
		`["64500", "64501"].contains(this.origin_asn)`:      "or use --origin-asn.",
		`this.med.or(0) != "5" # this.nothing`:              "use --med or --not-med.",
		`this.peer == "192.0.2.1"`:                          "is an object",
		`@bmp_peer_asn == 64500`:                            "Write it in quotes",
		`@bmp_peer_asn > "9"`:                               "@bmp_peer_asn.number()",
		`this.tags.floor == 3`:                              "Write it in quotes, or use --tag.",
		`this.stale == false`:                               "Write this.stale.or(false).",
		`this.stale == "true"`:                              "without quotes",
		`this.action == "withdrawn"`:                        "Write one of announce, withdraw, or use --action.",
		`this.origin == "IGP"`:                              "Write one of igp, egp, incomplete.",
		`this.communities.or([]).contains("no-export")`:     `Write it like "65535:65281", or use --community.`,
		`this.ext_communities.or([]).contains("rt:6450:*")`: "or use --community.",
	} {
		assert.Contains(t, trapsIn(t, "decode", query), want, query)
	}
	assert.Equal(t, `this.since is compared as text, and "2026-01-01 09:30" is not in its form. Write "2026-01-01T09:30:00.000000Z".`,
		trapsIn(t, "peers", `this.since > "2026-01-01 09:30"`))
	assert.Contains(t, trapsIn(t, "peers", `this.state == "Down"`), "or use --state.")
	assert.NotContains(t, trapsIn(t, "peers", `@bmp_rib == "in_pre"`), "--rib", "peers has no such flag")
}

func TestRightQueriesFallIntoNoTrap(t *testing.T) {
	t.Parallel()
	for _, query := range []string{
		`this.received_at > "2016-08-11T16:02" && this.received_at < "2016-08-12" && this.timestamp == "2016-08-11T16:02:00.000000Z"`,
		`this.received_at.ts_unix() > 1470931320 && this.received_at.has_prefix("2016-08-11T16") && this.received_at.contains("T16:")`,
		`this.received_at > "2016-08-11 16:02".ts_parse("2006-01-02 15:04")`,
		`this.prefix == "10.0.0.0/8" || this.prefix.has_prefix("10.") || this.prefix.contains(":") || this.prefix.has_suffix("/24")`,
		`this.next_hop == "::ffff:192.0.2.1" || this.peer.address != "2001:db8::1" || this.next_hop.ip_within("10.0.0.0/8")`,
		`this.as_path.contains(701) && this.as_path.length() > 3 && this.as_path.index(-1) == 701 && this.as_path == [1, 2]`,
		`this.peer.asn.string() == "64500" && this.peer.asn == "64500".number() && "AS" + @bmp_peer_asn == "AS1"`,
		`@bmp_peer_asn == "64500" && @bmp_received_hour >= "09" && @bmp_peer_asn.number() > 9 && @bmp_tag_site == "ams"`,
		`this.stale == true || this.stale.or(false) == false || this.med == null || this.tags.site != "a"`,
		`this.family == "afi57_safi1" || this.family.has_prefix("ipv4") || this.rib.contains("post") || this.path_status.contains("best")`,
		`this.communities.any(c -> c.has_prefix("64500:")) && this.ext_communities.contains("rt:64500:1")`,
		`this.error.contains("this.med == \"5\"")`,
		`this.as_path_segments.any(s -> s.type == "set")`,
	} {
		assert.Empty(t, trapsIn(t, "decode", query), query)
	}
}
